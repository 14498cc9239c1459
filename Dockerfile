FROM python:3.12-slim AS build
WORKDIR /source
COPY requirements.lock ./
RUN python -m venv /opt/surefoot \
    && /opt/surefoot/bin/pip install --no-cache-dir --requirement requirements.lock
COPY pyproject.toml README.md LICENSE NOTICE.md ./
COPY app app
COPY schemas schemas
COPY workers workers
RUN /opt/surefoot/bin/pip install --no-cache-dir --no-deps .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home surefoot \
    && install --directory --owner surefoot /data /home/surefoot/.cache
COPY --from=build /opt/surefoot /opt/surefoot
ENV PATH=/opt/surefoot/bin:$PATH \
    SUREFOOT_HOST=0.0.0.0 \
    SUREFOOT_PORT=8000 \
    SUREFOOT_DATA_DIR=/data
USER 10001
WORKDIR /home/surefoot
# Compiles the solvers, so that a container need not. Another kind of processor compiles them again.
RUN python -c "from app.problems.registry import warm_up; list(warm_up())"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s \
    CMD ["python", "-c", "import os, urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:' + os.environ['SUREFOOT_PORT'] + '/readyz')"]
ENTRYPOINT ["surefoot"]
CMD ["serve"]
