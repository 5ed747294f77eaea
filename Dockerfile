# One image for every service: `docker run gridhood serve weather --host 0.0.0.0`.
ARG PYTHON_VERSION=3.11

FROM python:${PYTHON_VERSION}-slim AS build
WORKDIR /src
COPY requirements.txt ./
RUN python -m venv /opt/gridhood && /opt/gridhood/bin/pip install --no-deps --requirement requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY examples examples
COPY libs libs
COPY services services
RUN /opt/gridhood/bin/pip install --no-deps . && /opt/gridhood/bin/pip check
# Machine code for any processor of this architecture, so that no container compiles or needs a disk to write to.
ENV NUMBA_CACHE_DIR=/opt/gridhood/compiled NUMBA_CPU_NAME=generic
RUN /opt/gridhood/bin/gridhood compile

FROM python:${PYTHON_VERSION}-slim
RUN useradd --uid 10001 --user-group --create-home gridhood
COPY --from=build /opt/gridhood /opt/gridhood
ENV PATH=/opt/gridhood/bin:$PATH PYTHONUNBUFFERED=1
ENV NUMBA_CACHE_DIR=/opt/gridhood/compiled NUMBA_CPU_NAME=generic
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /home/gridhood
EXPOSE 8000
ENTRYPOINT ["gridhood"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
