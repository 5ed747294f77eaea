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

FROM python:${PYTHON_VERSION}-slim
RUN useradd --uid 10001 --user-group --create-home gridhood
COPY --from=build /opt/gridhood /opt/gridhood
ENV PATH=/opt/gridhood/bin:$PATH PYTHONUNBUFFERED=1
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /home/gridhood
EXPOSE 8000
ENTRYPOINT ["gridhood"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
