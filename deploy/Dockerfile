FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY deploy/requirements.txt ./
RUN python -m venv /opt/pitplan && /opt/pitplan/bin/pip install --no-cache-dir --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY worker worker
RUN /opt/pitplan/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home pitplan
COPY --from=build /opt/pitplan /opt/pitplan
USER 10001
ENV PATH=/opt/pitplan/bin:$PATH \
    NUMBA_CACHE_DIR=/home/pitplan/kernels \
    NUMBA_CPU_NAME=generic \
    PITPLAN_HTTP=0.0.0.0:8750
# Compiled for any CPU, so that a container is ready in seconds wherever it runs.
RUN python -c "from pitplan.engine.solver import warm_up; warm_up()"
EXPOSE 8750
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8750/readyz', timeout=4)"]
ENTRYPOINT ["pitplan"]
CMD ["run"]
