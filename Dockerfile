FROM python:3.12-slim AS build
# openTSNE compiles where it has no wheel.
RUN apt-get update && apt-get install --yes --no-install-recommends g++
COPY --from=node:24-slim /usr/local /opt/node
ENV PATH=$PATH:/opt/node/bin
COPY . /source
RUN python -m venv /opt/smile && /opt/smile/bin/pip install --no-cache-dir "/source[cluster,detectors]"

FROM python:3.12-slim
RUN apt-get update && apt-get install --yes --no-install-recommends libgomp1 fonts-droid-fallback \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 --create-home smile \
    && install --directory --owner smile --mode 700 /var/lib/smile /var/lib/smile/store
COPY --from=build /opt/smile /opt/smile
ENV PATH=/opt/smile/bin:$PATH SMILE_HOME=/var/lib/smile
USER 10001
VOLUME /var/lib/smile
EXPOSE 8000
HEALTHCHECK --interval=15s --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/api/health', timeout=10)"]
CMD ["smile", "serve", "--host", "0.0.0.0", "--port", "8000"]
