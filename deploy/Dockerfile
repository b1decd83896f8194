# From the root of the checkout: docker build -f deploy/Dockerfile -t hurstream .

FROM python:3.11-slim AS build
WORKDIR /usr/src/hurstream
COPY . .
RUN python -m venv /opt/hurstream \
    && /opt/hurstream/bin/pip install --no-cache-dir -c constraints.txt ".[redis]" \
    && install -m 755 deploy/docker/entrypoint deploy/docker/portable-cpu /opt/hurstream/bin/ \
    && NUMBA_CACHE_DIR=/opt/hurstream/kernels /opt/hurstream/bin/portable-cpu \
       /opt/hurstream/bin/python deploy/docker/compile_kernels.py \
    && chmod -R a+rX /opt/hurstream/kernels

FROM python:3.11-slim
COPY --from=build /opt/hurstream /opt/hurstream
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home hurstream \
    && install -d -o 10001 -g 10001 /var/lib/hurstream
ENV PATH=/opt/hurstream/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/kernels \
    HURSTREAM_HOST=0.0.0.0 \
    HURSTREAM_STORE=/var/lib/hurstream/streams.db
USER 10001:10001
EXPOSE 50051 9464
ENTRYPOINT ["/opt/hurstream/bin/entrypoint"]
CMD ["serve"]
