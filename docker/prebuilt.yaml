# Runs the cluster of compose.yaml from an image that exists already, and builds nothing:
#
#   IMAGE=NAME docker compose -f docker/compose.yaml -f docker/prebuilt.yaml up --exit-code-from head

services:
  head:
    image: ${IMAGE:?set IMAGE to the name of an image built from docker/Dockerfile}
  worker:
    image: ${IMAGE:?set IMAGE to the name of an image built from docker/Dockerfile}
