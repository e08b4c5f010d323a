# A head and WORKERS workers (default 3). This builds them, runs check.sh, and exits with its status:
#
#   docker compose -f docker/compose.yaml up --build --exit-code-from head

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  shm_size: 512m
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]

services:
  head:
    <<: *node
    hostname: head
    entrypoint: [bash, /opt/bbd-mpi/docker/head.sh]
    command: [bash, /opt/bbd-mpi/docker/check.sh]
    environment:
      WORKERS: ${WORKERS:-3}
    volumes:
      - keys:/mnt/keys
      - runs:/home/bbd/runs
    depends_on: [worker]

  worker:
    <<: *node
    entrypoint: [bash, /opt/bbd-mpi/docker/worker.sh]
    volumes:
      - keys:/mnt/keys
    deploy:
      replicas: ${WORKERS:-3}

networks:
  cluster:
    internal: true

volumes:
  keys: {} # Public keys only. No private key leaves the container that made it.
  runs: {}
