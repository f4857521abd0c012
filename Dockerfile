FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY migrations migrations
COPY models models
RUN python -m venv /opt/prudent \
    && /opt/prudent/bin/pip install --no-cache-dir --constraint constraints.txt ".[dask,traces]"

FROM python:3.11-slim-bookworm
# Readable by all, so that a container run as another user finds the kernels.
RUN useradd --uid 10001 --create-home prudent && chmod 755 /home/prudent
COPY --from=build /opt/prudent /opt/prudent
ENV PATH=/opt/prudent/bin:$PATH \
    NUMBA_CACHE_DIR=/home/prudent/kernels \
    PRUDENT_HOST=0.0.0.0 \
    PRUDENT_PORT=8000
USER 10001
WORKDIR /home/prudent
RUN ["python", "-m", "prudent_service.precompile"]
EXPOSE 8000
# The long start period is for a processor unlike the builder's, on which the kernels are compiled again.
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m CMD ["python", "-m", "prudent_service.probe"]
ENTRYPOINT ["prudent"]
CMD ["serve"]
