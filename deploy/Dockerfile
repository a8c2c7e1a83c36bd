# From the checkout:  docker build -f deploy/Dockerfile -t qpd .
FROM python:3.11-bookworm AS build
COPY . /src
RUN python -m venv /opt/qpd \
 && /opt/qpd/bin/pip install --no-cache-dir --constraint /src/deploy/versions.txt /src

FROM python:3.11-slim-bookworm
RUN apt-get update \
 && apt-get install --yes --no-install-recommends openjdk-17-jre-headless libgomp1 procps \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 185 --no-create-home qpd
COPY --from=build /opt/qpd /opt/qpd
COPY jobs/submit.py /opt/qpd/submit.py
COPY deploy/entrypoint /opt/qpd/entrypoint
ENV PATH=/opt/qpd/bin:$PATH \
    PYSPARK_PYTHON=/opt/qpd/bin/python \
    SPARK_HOME=/opt/qpd/lib/python3.11/site-packages/pyspark \
    NUMBA_CACHE_DIR=/var/cache/qpd
# The demo proves the image, and leaves the kernels compiled in it.
RUN install -d -o qpd /var/cache/qpd /data
USER qpd
RUN qpd demo --output /tmp/demo && rm -rf /tmp/demo
WORKDIR /data
ENTRYPOINT ["/opt/qpd/entrypoint"]
CMD ["qpd", "--help"]
