# One image for every service. docker-compose.yml gives each container its command.

FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=formats
COPY . /source
RUN python -m venv /opt/cardioloop \
    && /opt/cardioloop/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[${EXTRAS}]"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/cardioloop /opt/cardioloop
# A new volume takes its owner and its first contents from the folder that it is mounted on.
RUN groupadd --gid 10001 cardioloop \
    && useradd --uid 10001 --gid 10001 --home-dir /lab/cache --no-create-home cardioloop \
    && install -d -o 10001 -g 10001 /lab/recordings /lab/cache \
    && install -d -o 10001 -g 10001 -m 700 /lab/credentials
ENV PATH=/opt/cardioloop/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    NUMBA_CACHE_DIR=/lab/cache/numba \
    CARDIOLOOP_CREDENTIALS=/lab/credentials
USER 10001:10001
WORKDIR /lab
# Compile the analysers now, so that the first start does not.
RUN python -c "from cardioloop.registry import ANALYSERS as A; [A.load(kind)().warm() for kind in A.names()]"
EXPOSE 8000
CMD ["cardioloop", "--help"]
