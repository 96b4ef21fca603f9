# From the root of the repository: docker build -f deploy/Dockerfile -t swle .

FROM denoland/deno:2.9.6 AS build
WORKDIR /src
COPY . .
RUN deno task compile

FROM debian:bookworm-slim
COPY --from=build /src/dist/swle /usr/local/bin/swle
RUN install -d -o 65532 -g 65532 -m 700 /var/lib/swle
USER 65532:65532
ENTRYPOINT ["swle"]
CMD ["run", "/var/lib/swle"]
