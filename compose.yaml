# Two nodes of the reference service, their broker and their room store: `docker compose up --build`.
# This file has not been run: no test starts it.
x-node: &node
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on: [nats]
  environment:
    NATS_URL: nats://nats:4222
    WORKERS: 2
  # The image keeps its SQLite file here. Nodes on several machines need PostgreSQL in ROOM_STORE instead.
  volumes: ["rooms:/data"]

services:
  # It asks for no credentials, so its port stays inside this file's network.
  nats:
    image: nats:2.9
    command: ["-js"]
    restart: unless-stopped
  one:
    <<: *node
    ports: ["127.0.0.1:3001:3000"]
  two:
    <<: *node
    ports: ["127.0.0.1:3002:3000"]

volumes:
  rooms:
