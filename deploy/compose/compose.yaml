# Two nodes and two website processes, on PostgreSQL and behind nginx. See docs/deployment.md.
# It needs tls/fullchain.pem, tls/privkey.pem, and .env with POSTGRES_PASSWORD, SITE_PASSWORD and
# CWA_TOKEN.
name: cap-gateway

x-process: &process
  image: cap-gateway
  pull_policy: never
  restart: unless-stopped
  stop_grace_period: 20s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 32768
  logging:
    driver: local

x-node: &node
  <<: *process
  command: [serve, --no-site]
  env_file: .env
  environment:
    DATABASE_URL: postgresql://gateway:${POSTGRES_PASSWORD:?}@postgres/gateway
  volumes:
    - ./config:/etc/cap-gateway:ro
    - audit:/var/lib/cap-gateway
  depends_on:
    postgres: {condition: service_healthy}

x-site: &site
  <<: *process
  command: [site]
  environment:
    DATABASE_URL: postgresql://site:${SITE_PASSWORD:?}@postgres/gateway
    HEALTH_URL: http://127.0.0.1:8081/alerts.json
  volumes:
    - ./config:/etc/cap-gateway:ro
  depends_on:
    node-a: {condition: service_healthy}  # A node makes the tables.

# The addresses are fixed: nginx keeps those that it started with, and the gateway trusts nginx's.
services:
  node-a:
    <<: *node
    hostname: node-a
    networks: {default: {ipv4_address: 172.29.80.11}}
  node-b:
    <<: *node
    hostname: node-b
    networks: {default: {ipv4_address: 172.29.80.12}}
  site-a:
    <<: *site
    networks: {default: {ipv4_address: 172.29.80.21}}
  site-b:
    <<: *site
    networks: {default: {ipv4_address: 172.29.80.22}}

  proxy:
    image: nginx:stable
    restart: unless-stopped
    ports: ["80:80", "443:443", "8443:8443"]
    ulimits:
      nofile: 65536
    logging:
      driver: local
    volumes:
      - ./nginx.conf:/etc/nginx/nginx.conf:ro
      - ../nginx/cap-gateway.conf:/etc/nginx/cap-gateway.conf:ro
      - ./tls:/etc/cap-gateway/tls:ro
    networks: {default: {ipv4_address: 172.29.80.10}}

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
      SITE_PASSWORD: ${SITE_PASSWORD:?}
      POSTGRES_INITDB_ARGS: --data-checksums
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gateway]
      interval: 2s
      retries: 30
    volumes:
      - ./site-role.sql:/docker-entrypoint-initdb.d/site-role.sql:ro
      - database:/var/lib/postgresql/data

networks:
  default:
    ipam:
      config:
        - {subnet: 172.29.80.0/24, ip_range: 172.29.80.128/25}

volumes:
  audit:
  database:
