FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/velab \
    && /opt/velab/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 velab
COPY --from=build /opt/velab /opt/velab
ENV PATH=/opt/velab/bin:$PATH
USER velab
WORKDIR /home/velab
EXPOSE 8000
CMD ["velab", "serve", "--host", "0.0.0.0", "--port", "8000"]
