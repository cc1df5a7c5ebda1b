"""A fake NI gRPC Device Server on loopback: two X Series cards and a relay matrix, behind the real client libraries.

It is our reading of NI's manuals. Input k holds a sawtooth of the sample index, and LOOPBACK holds the analogue output.
"""

import math
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2, nidaqmx_pb2_grpc
from nidaqmx.constants import AcquisitionType, ChannelType, RegenerationMode, TaskMode
from niswitch import niswitch_pb2, niswitch_pb2_grpc

CARDS = ("PXI1Slot2", "PXI1Slot3")
LOOPBACK = "PXI1Slot3/ai15"
VOLTS_PER_COUNT, ZERO_V = 1.6e-4, 0.0008
TIMEBASE_HZ = 100e6
DEBOUNCE_S = 0.02
AI_CLOCK = "/PXI1Slot2/ai/SampleClock"
# NI-DAQmx's numbers for attributes.
RATE, CLOCK_TERMINAL, REFERENCE, REFERENCE_RATE, LENGTH, BUFFER = 4932, 12059, 4886, 4885, 4880, 6253
REGENERATION, GENERATED, AVAILABLE, COUNT, EDGES, TASK_NAME = 5203, 6443, 4643, 328, 6343, 4726


def sawtooth(sample, channel):
    return (sample + 7 * channel) % 1000


class Refusal(Exception):
    pass


def require(condition, code, message):
    if not condition:
        raise Refusal(code, message)


@dataclass
class Task:
    kind: str = ""
    channels: list = field(default_factory=list)
    values: dict = field(default_factory=dict)
    mode: int | None = None
    source: str = ""
    reserved: bool = False
    running: bool = False
    read: int = 0
    volts: np.ndarray | None = None
    run: "Run | None" = None


@dataclass
class Run:
    """What the analogue output did from `start_s` on. It holds its last value."""

    start_s: float
    volts: np.ndarray
    rate_hz: float = 1.0
    sample: int | None = None
    stop_s: float = math.inf

    def generated(self, time_s):
        return int(
            np.clip(math.floor((min(time_s, self.stop_s) - self.start_s) * self.rate_hz) + 1, 0, len(self.volts))
        )


class FakeNi:
    """Use it as a context manager. A `speed` under 1 slows the cards, which is like having a faster host."""

    def __init__(self, speed=1.0, level_v=0.0):
        self.speed, self.lock = speed, threading.RLock()
        self.tasks, self.runs, self.starts_s, self.reads = {}, [Run(-1e9, np.array([level_v]))], [], 0
        self.connections, self.moves, self.rate_hz = set(), [], None
        self.failures, self.delays_s = {}, {}
        """By the name of a call: an error code, or a wait, for the next one."""
        self._zero_s = time.monotonic()
        self._server = grpc.server(ThreadPoolExecutor(6))
        nidaqmx_pb2_grpc.add_NiDAQmxServicer_to_server(
            self._servicer(nidaqmx_pb2_grpc.NiDAQmxServicer(), nidaqmx_pb2, Daq(self)), self._server
        )
        niswitch_pb2_grpc.add_NiSwitchServicer_to_server(
            self._servicer(niswitch_pb2_grpc.NiSwitchServicer(), niswitch_pb2, Switch(self)), self._server
        )
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(0).wait()

    def now_s(self):
        return (time.monotonic() - self._zero_s) * self.speed

    def stream_s(self):
        """Seconds since the inputs last started."""
        return self.now_s() - self.starts_s[-1]

    def taken(self):
        return math.floor(self.stream_s() * self.rate_hz) + 1

    def wait_until(self, time_s):
        self.lock.release()
        time.sleep(max(time_s - self.now_s(), 0) / self.speed)
        self.lock.acquire()

    def output_v(self, times_s):
        volts = np.zeros(len(times_s))
        for run in list(self.runs):
            if run.stop_s >= run.start_s:
                since_s = np.minimum(times_s, run.stop_s) - run.start_s
                steps = np.clip(np.floor(since_s * run.rate_hz + 1e-6), 0, len(run.volts) - 1).astype(int)
                volts = np.where(times_s >= run.start_s - 1e-9, run.volts[steps], volts)
        return volts

    def level_v(self):
        return self.output_v(np.array([self.now_s()]))[0]

    def onsets_s(self):
        """When the output has gone positive, in seconds since the inputs first started."""
        return [
            run.start_s + step / run.rate_hz - self.starts_s[0]
            for run in self.runs[1:]
            for step in np.flatnonzero(np.diff(run.volts[: run.generated(self.now_s())] > 0, prepend=0) > 0)
        ]

    def _servicer(self, servicer, messages, device):
        def serve(name):
            def call(request, context):
                time.sleep(self.delays_s.pop(name, 0))
                try:
                    with self.lock:
                        require(name not in self.failures, self.failures.pop(name, 0), f"{name} was made to fail.")
                        return getattr(messages, f"{name}Response")(**getattr(device, name)(request) or {})
                except Refusal as refusal:
                    context.set_trailing_metadata([("ni-error", str(refusal.args[0]))])
                    context.abort(grpc.StatusCode.UNKNOWN, refusal.args[1])

            return call

        for name in dir(device):
            if name[0].isupper():
                setattr(servicer, name, serve(name))
        return servicer


class Daq:
    def __init__(self, fake):
        self.fake = fake

    def task(self, request):
        require(request.task.name in self.fake.tasks, -200088, "Task specified is invalid or does not exist.")
        return self.fake.tasks[request.task.name]

    def running(self, kind):
        return next((task for task in self.fake.tasks.values() if task.kind == kind and task.running), None)

    def add(self, request, kind, names, pattern):
        task = self.task(request)
        for name in names.split(","):
            card, _, terminal = name.partition("/")
            require(card in CARDS, -200220, f"Device identifier is invalid.\nDevice Specified: {card}")
            require(re.fullmatch(pattern, terminal), -200170, "Physical channel does not exist on this device.")
            task.kind = kind
            task.channels.append(name)
        return task

    def reserve(self, task):
        locked = task.kind == "ai" and len({name.partition("/")[0] for name in task.channels}) > 1
        for other in self.fake.tasks.values():
            if other is not task and other.reserved:
                require(not set(other.channels) & set(task.channels), -50103, "The specified resource is reserved.")
                if task.mode is not None and other.kind == "ai":
                    same = task.values.get(REFERENCE, "") == other.values.get(REFERENCE, "")
                    require(same, -89137, "The reference clock is in use by another route.")
        if task.kind == "ai":
            busiest = max(sum(name.startswith(card) for name in task.channels) for card in CARDS)
            require(busiest * task.values[RATE] <= 500e3, -200081, "Sample rate exceeds the maximum.")
            task.values |= {CLOCK_TERMINAL: AI_CLOCK, REFERENCE: "PXIe_Clk100" * locked, REFERENCE_RATE: TIMEBASE_HZ}
        task.reserved = True

    def stamps(self):
        fake = self.fake
        began = [run for run in fake.runs if run.sample is not None and run.start_s <= min(run.stop_s, fake.now_s())]
        return [run.sample + 1 for run in began if run.start_s >= fake.starts_s[-1]]

    def GetSystemInfoAttributeUInt32(self, request):
        return {"value": 25}

    def CreateTask(self, request):
        new = request.session_name not in self.fake.tasks
        self.fake.tasks.setdefault(request.session_name, Task())
        return {"task": {"name": request.session_name}, "new_session_initialized": new}

    def ClearTask(self, request):
        self.StopTask(request)
        del self.fake.tasks[request.task.name]

    def GetTaskAttributeString(self, request):
        return {"value": request.task.name if request.attribute_raw == TASK_NAME else ""}

    def CreateAIVoltageChan(self, request):
        self.add(request, "ai", request.physical_channel, r"ai[1-7]?\d")

    def CreateAOVoltageChan(self, request):
        self.add(request, "ao", request.physical_channel, "ao[01]")

    def CreateCICountEdgesChan(self, request):
        self.add(request, "ci", request.counter, "ctr[0-3]")

    def CreateCOPulseChanTicks(self, request):
        require(min(request.initial_delay, request.low_ticks, request.high_ticks) >= 2, -200077, "Too few ticks.")
        task = self.add(request, "co", request.counter, "ctr[0-3]")
        task.source = request.source_terminal
        task.values |= {"first": request.initial_delay - 1, "period": request.low_ticks + request.high_ticks}

    def CfgSampClkTiming(self, request):
        task = self.task(request)
        task.mode, task.source = request.sample_mode_raw, request.source
        task.values |= {RATE: TIMEBASE_HZ / round(TIMEBASE_HZ / request.rate), LENGTH: request.samps_per_chan}

    def CfgImplicitTiming(self, request):
        self.task(request).mode = request.sample_mode_raw

    def CfgDigEdgeStartTrig(self, request):
        self.task(request).values["trigger"] = request.trigger_source

    def get(self, request):
        return {"value": self.task(request).values[request.attribute_raw]}

    def set(self, request):
        task = self.task(request)
        require(not task.running, -200557, "Specified property cannot be set while the task is running.")
        task.values[request.attribute_raw] = getattr(request, "value_raw", request.value)

    GetTimingAttributeDouble = GetTimingAttributeString = get
    SetTimingAttributeString = SetTimingAttributeDouble = SetTimingAttributeUInt64 = set
    SetBufferAttributeUInt32 = SetWriteAttributeInt32 = SetChanAttributeString = set

    def GetChanAttributeInt32(self, request):
        require(request.channel in self.task(request).channels, -200486, "Specified channel is not in the task.")
        return {"value_raw": ChannelType.ANALOG_INPUT.value}

    def GetChanAttributeDoubleArray(self, request):
        return {"value": [ZERO_V, VOLTS_PER_COUNT, 0, 0]}

    def GetChanAttributeUInt32(self, request):
        task = self.task(request)
        require(request.attribute_raw == COUNT and task.running, -200983, "The task must be running.")
        return {"value": self.fake.taken() if task.values[EDGES] == AI_CLOCK else 0}

    def GetReadAttributeUInt32(self, request):
        task = self.task(request)
        require(request.attribute_raw == AVAILABLE and task.running, -200983, "The task must be running.")
        return {"value": (self.fake.taken() if task.kind == "ai" else len(self.stamps())) - task.read}

    def GetWriteAttributeUInt64(self, request):
        task = self.task(request)
        require(request.attribute_raw == GENERATED and task.reserved, -200983, "The task must be reserved.")
        return {"value": task.run.generated(self.fake.now_s()) if task.run else 0}

    def TaskControl(self, request):
        task = self.task(request)
        require(not task.running, -200479, "This cannot be done while the task is running.")
        if request.action_raw == TaskMode.TASK_COMMIT.value:
            self.reserve(task)
        else:
            task.reserved, task.volts, task.run = False, None, None

    def StartTask(self, request):
        fake, task = self.fake, self.task(request)
        require(not task.running, -200479, "This cannot be done while the task is running.")
        self.reserve(task)
        if task.kind == "ai":
            fake.starts_s.append(fake.now_s())
            fake.rate_hz = task.values[RATE]
        elif task.kind == "ao":
            self.play(task)
        else:
            assert not self.running("ai"), "A counter that starts after the inputs counts from an unknown sample."
        task.running = True

    def play(self, task):
        fake, counter = self.fake, self.running("co")
        require(task.volts is not None, -200462, "Generation cannot be started, because the output buffer is empty.")
        require(len(task.volts) == task.values[LENGTH], -200290, "The generation stopped to prevent regeneration.")
        assert task.mode == AcquisitionType.FINITE.value
        assert task.values[REGENERATION] == RegenerationMode.DONT_ALLOW_REGENERATION.value
        card, name = counter.channels[0].split("/")
        if task.values["trigger"] == f"/{card}/{name.title()}InternalOutput" and counter.source == AI_CLOCK:
            first, period = counter.values["first"], counter.values["period"]
            sample = first + math.ceil((fake.taken() - first) / period) * period
            task.run = Run(fake.starts_s[-1] + sample / fake.rate_hz, task.volts, task.values[RATE], sample)
            fake.runs.append(task.run)

    def StopTask(self, request):
        task = self.task(request)
        if task.run and task.running:
            task.run.stop_s = self.fake.now_s()
        task.running = False

    def WriteAnalogF64(self, request):
        task, volts = self.task(request), np.array(request.write_array)
        require(abs(volts).max() <= 10, -200561, "Attempted writing analog data that is too large or too small.")
        require(2 <= len(volts) <= task.values[BUFFER], -200547, "The data does not fit the buffer.")
        require(task.volts is None, -200288, "Attempted to write a sample beyond the final sample generated.")
        self.reserve(task)
        task.volts = volts
        return {"samps_per_chan_written": len(volts)}

    def WriteAnalogScalarF64(self, request):
        task = self.task(request)
        self.reserve(task)
        task.reserved = False
        self.fake.runs.append(Run(self.fake.now_s(), np.array([request.value])))

    def ReadCounterU32Ex(self, request):
        task = self.task(request)
        counts = self.stamps()[task.read :][: request.num_samps_per_chan]
        require(len(counts) == request.num_samps_per_chan, -200284, "Some samples have not yet been acquired.")
        task.read += len(counts)
        return {"read_array": counts, "samps_per_chan_read": len(counts)}

    def ReadBinaryI16(self, request):
        fake, task, count = self.fake, self.task(request), request.num_samps_per_chan
        require(fake.taken() - task.read <= task.values[LENGTH], -200279, "Unread samples were overwritten.")
        require(request.array_size_in_samps >= count * len(task.channels), -200229, "Buffer is too small.")
        samples = task.read + np.arange(count)
        times_s = fake.starts_s[-1] + samples / fake.rate_hz
        fake.wait_until(times_s[-1])
        raw = sawtooth(samples, np.arange(len(task.channels))[:, None])
        if LOOPBACK in task.channels:
            raw[task.channels.index(LOOPBACK)] = np.rint((fake.output_v(times_s) - ZERO_V) / VOLTS_PER_COUNT)
        task.read += count
        fake.reads += 1
        return {"read_array": raw.clip(-32768, 32767).ravel().tolist(), "samps_per_chan_read": count}


class Switch:
    def __init__(self, fake):
        self.fake = fake

    def move(self, connections):
        fake = self.fake
        if connections != fake.connections:
            fake.connections = connections
            fake.moves.append((fake.now_s(), connections))

    def InitWithTopology(self, request):
        require(request.resource_name == "Matrix", -1074118654, "Invalid resource name.")
        return {"vi": {"name": request.session_name}, "new_session_initialized": True}

    def GetAttributeViInt32(self, request):
        return {"attribute_value": 0}

    def Connect(self, request):
        pair = (request.channel1, request.channel2)
        require(all(re.fullmatch(r"card\d(r[0-7]|c\d+)", name) for name in pair), -1074135008, "Unknown channel name.")
        require(pair not in self.fake.connections, -1074126836, "The channels are already connected.")
        self.move(self.fake.connections | {pair})

    def DisconnectAll(self, request):
        self.move(set())

    def WaitForDebounce(self, request):
        if self.fake.moves:
            self.fake.wait_until(self.fake.moves[-1][0] + DEBOUNCE_S)

    def Close(self, request):
        pass
