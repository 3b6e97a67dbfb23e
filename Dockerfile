# Debian 12 has CalculiX 2.20 and Python 3.11. Debian 13, under the python images, has no CalculiX.
FROM debian:bookworm-slim

RUN apt-get update \
    && apt-get install -y --no-install-recommends 'calculix-ccx=2.20-*' 'python3-venv=3.11.*' ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/tailquad \
    && useradd --create-home --uid 1000 tailquad \
    && install -d -o tailquad /data

# OpenSeesPy's licence restricts commercial redistribution, so it is added only on request:
# --build-arg EXTRAS=postgres,fem,opensees
ARG EXTRAS=postgres,fem
COPY . /source
RUN PIP_CONSTRAINT=/source/constraints.txt /opt/tailquad/bin/pip install --no-cache-dir "/source[${EXTRAS}]" \
    && rm -rf /source

USER tailquad
WORKDIR /data
ENV PATH=/opt/tailquad/bin:/usr/bin:/bin TAILQUAD_HOME=/data TAILQUAD_LOG_FORMAT=json
EXPOSE 8000
CMD ["tailquad", "serve", "--host", "0.0.0.0"]
