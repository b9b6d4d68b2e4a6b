# From the root of the checkout: docker build -f deploy/Dockerfile -t cap-gateway .

FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY deploy/constraints.txt deploy/
COPY channel_adapters channel_adapters
COPY gateway gateway
COPY templates templates
RUN python -m venv /opt/cap-gateway \
 && /opt/cap-gateway/bin/pip install --no-cache-dir -c deploy/constraints.txt ".[all]"

FROM python:3.11-slim
RUN install -d -o 10001 -g 10001 -m 750 /var/lib/cap-gateway
COPY --from=build /opt/cap-gateway /opt/cap-gateway
ENV PATH=/opt/cap-gateway/bin:$PATH
ENV CAP_GATEWAY_CONFIG=/etc/cap-gateway/gateway.toml
# Change it if `listen` has another port or TLS, and for `site`.
ENV HEALTH_URL=http://127.0.0.1:8080/readyz
USER 10001:10001
WORKDIR /var/lib/cap-gateway
EXPOSE 8080 8081
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as u; u.build_opener(u.ProxyHandler({})).open(os.environ['HEALTH_URL'], timeout=4)"]
ENTRYPOINT ["cap-gateway"]
CMD ["serve"]
