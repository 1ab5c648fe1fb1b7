# The reference service. This file has not been run: no test builds it.
FROM node:24-slim
WORKDIR /app
COPY package.json package-lock.json ./
# The service runs from source on the image's Node, so nothing needs building.
RUN npm ci --ignore-scripts
COPY packages packages
# Mount a volume here, or durable rooms end with the container.
RUN install -d -o node -g node -m 700 /data
USER node
ENV ROOM_STORE=sqlite:/data/rooms.db
ENV SERVICE_HOST=0.0.0.0 SERVICE_PORT=3000 OPS_HOST=0.0.0.0 OPS_PORT=9000 LOG_FORMAT=json
EXPOSE 3000 9000
HEALTHCHECK --interval=5s --start-period=15s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.OPS_PORT}/ready`).then(({ ok }) => process.exit(ok ? 0 : 1))"]
# Not through npm, so that SIGTERM reaches the service.
CMD ["node", "--conditions=fiberwire-source", "packages/examples/src/reference/main.ts"]
