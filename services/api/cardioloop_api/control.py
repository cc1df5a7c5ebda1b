"""Commands to a rig's services."""

import asyncio
from typing import Any

from cardioloop.bus.commands import TIMEOUT_S, Unavailable
from cardioloop.errors import WrongState
from cardioloop.wire import Body
from cardioloop_api.heartbeats import Kind
from cardioloop_api.models import Acquisition, Generator, Stimulator
from cardioloop_api.watch import RigWatch

_STIMULATE_PATIENCE_S = 0.5
_DEVICE_ONLY = "The output was stopped at the device, but the stimulate service did not confirm it."


async def command(
    watch: RigWatch, service: str, name: str, model: type[Kind], args: Body | None = None, timeout_s: float = TIMEOUT_S
) -> Kind:
    """The service's new state, which the rig's status shows from now on."""
    return _adopt(watch, service, model, await watch.node.commands.request(service, name, args, timeout_s))


async def change_heart(watch: RigWatch, changes: Body) -> Body:
    """The virtual heart as it now is."""
    if not (kind := watch.rig.source.kind).startswith("virtual"):
        raise WrongState(f"The source of this rig is {kind}, so it has no virtual heart to change.")
    heart: Body = await watch.node.commands.request("acquire", "virtual-heart", changes)
    _adopt_part(watch, "virtual_heart", heart)
    return heart


def require_generator(watch: RigWatch) -> None:
    if watch.rig.generator is None:
        raise WrongState("This rig has no waveform generator. Name its port under [generator] in the rig file.")


async def command_generator(watch: RigWatch, name: str, args: Body | None = None) -> Generator:
    state: Body = await watch.node.commands.request("acquire", f"generator.{name}", args)
    _adopt_part(watch, "generator", state)
    return Generator.model_validate(state)


async def halt(watch: RigWatch, name: str) -> Stimulator:
    """Stop or disarm. The device is told too, so that the output ends even while stimulate is frozen."""
    stimulate = watch.node.commands.request("stimulate", name)
    device = watch.node.commands.request("acquire", "output.stop")
    for answer in (stimulate, device):
        answer.add_done_callback(_confirmed)  # Marks a failure as seen, though it may come after we have answered.
    await asyncio.wait([stimulate], timeout=_STIMULATE_PATIENCE_S)
    while not (_confirmed(stimulate) or _confirmed(device)):
        if not (pending := [answer for answer in (stimulate, device) if not answer.done()]):
            raise Unavailable(
                f"Nothing confirmed the {name}. {stimulate.exception()} {device.exception()} "
                "If pulses go on, switch the stimulator off by hand."
            )
        await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
    if _confirmed(stimulate):
        return _adopt(watch, "stimulate", Stimulator, stimulate.result())
    watch.heartbeats.doubt("stimulate", _DEVICE_ONLY)
    stimulator = watch.heartbeats.report("stimulate", Stimulator, watch.node.clock.now_s())
    return stimulator.model_copy(update={"reason": _DEVICE_ONLY})


def _confirmed(answer: asyncio.Future[Any]) -> bool:
    return answer.done() and not answer.cancelled() and answer.exception() is None


def _adopt_part(watch: RigWatch, key: str, part: Body) -> None:
    acquire = watch.heartbeats.report("acquire", Acquisition, watch.node.clock.now_s())
    _adopt(watch, "acquire", Acquisition, acquire.model_dump() | {key: part})


def _adopt(watch: RigWatch, service: str, model: type[Kind], state: Body) -> Kind:
    now_s = watch.node.clock.now_s()
    watch.heartbeats.answered(service, state, now_s)
    return watch.heartbeats.report(service, model, now_s)
