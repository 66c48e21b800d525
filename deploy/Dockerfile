# Build from the project's root: docker build -f deploy/Dockerfile -t gust-monitor .

FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY monitor monitor
COPY simulators simulators
RUN python -m venv /opt/gustmon \
    && /opt/gustmon/bin/pip install --no-cache-dir --constraint constraints.txt '.[notify]'

FROM python:3.11.14-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/gustmon --shell /usr/sbin/nologin gustmon \
    && install --directory --owner gustmon --group gustmon --mode 750 /var/lib/gustmon
COPY --from=build /opt/gustmon /opt/gustmon
COPY deploy/gustmon.toml /etc/gustmon/gustmon.toml

# The kernels are compiled for the processor that runs them, at the first start, and kept with the data.
ENV PATH=/opt/gustmon/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/gustmon/kernels

USER 10001:10001
WORKDIR /var/lib/gustmon
VOLUME /var/lib/gustmon
EXPOSE 5006
HEALTHCHECK --start-period=120s --timeout=10s \
    CMD ["python", "-c", "from http.client import HTTPConnection as C; c = C('127.0.0.1', 5006); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["gustmon"]
CMD ["run", "--config", "/etc/gustmon/gustmon.toml"]
