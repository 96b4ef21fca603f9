# Four replicas on one machine, to try the image. See docs/deployment.md.

x-container: &container
  image: swle
  pull_policy: never
  # The owner of ./cluster, since nobody else can read its keys.
  user: "${SWLE_USER:?set SWLE_USER to the output of id -u, a colon, and that of id -g}"
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *container
  command: [run, /var/lib/swle]
  # A member that has been removed exits with 0.
  restart: on-failure

services:
  replica-0:
    <<: *replica
    volumes: ["./cluster/replica-0:/var/lib/swle"]
    ports: ["127.0.0.1:7401:7401"]
  replica-1:
    <<: *replica
    volumes: ["./cluster/replica-1:/var/lib/swle"]
    ports: ["127.0.0.1:7403:7403"]
  replica-2:
    <<: *replica
    volumes: ["./cluster/replica-2:/var/lib/swle"]
    ports: ["127.0.0.1:7405:7405"]
  replica-3:
    <<: *replica
    volumes: ["./cluster/replica-3:/var/lib/swle"]
    ports: ["127.0.0.1:7407:7407"]
  cli:
    <<: *container
    profiles: [cli]
    working_dir: /cluster
    volumes: ["./cluster:/cluster"]
