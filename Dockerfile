FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/riskset && /opt/riskset/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
COPY --from=build /opt/riskset /opt/riskset
RUN useradd --uid 10001 --create-home riskset && install -d -o riskset -m 700 /data
USER 10001
ENV PATH=/opt/riskset/bin:$PATH RISKSET_DATA_DIR=/data RISKSET_CACHE_DIR=/data/compiled
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["riskset"]
# It refuses this address until there is a key: docker run -v riskset:/data IMAGE keys create NAME
CMD ["serve", "--host", "0.0.0.0"]
