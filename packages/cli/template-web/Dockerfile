# Fiberwire's tests do not build this file, and it has not been run.
FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
COPY vendor vendor
# The image has Node 24 already, so no install script is needed.
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
WORKDIR /app
COPY --from=build /app .
RUN install -d -o node -g node -m 700 data
# Mount a volume here, or the tables, the wins and the secret end with the container.
VOLUME /app/data
USER node
ENV SERVICE_HOST=0.0.0.0 SERVICE_PORT=3000 OPS_HOST=0.0.0.0 OPS_PORT=9000 LOG_FORMAT=json
EXPOSE 3000
HEALTHCHECK --interval=5s --start-period=15s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.OPS_PORT}/ready`).then(({ ok }) => process.exit(ok ? 0 : 1))"]
# Not through npm, so that SIGTERM reaches the server.
CMD ["node", "src/server/main.ts"]
