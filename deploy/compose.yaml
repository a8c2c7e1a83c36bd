# A master, two workers and a driver that share one folder. User 185 must be able to write to it.
#   QPD_DATA=/path/to/folder docker compose -f deploy/compose.yaml run --rm train
# The folder holds experiment.toml, with master = "spark://master:7077" under [spark].
x-node: &node
  image: qpd
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  volumes:
    - ${QPD_DATA:?Set QPD_DATA to the folder of the experiment}:/data

services:
  master:
    <<: *node
    command: [spark-class, org.apache.spark.deploy.master.Master, --host, master]
  worker:
    <<: *node
    command: [spark-class, org.apache.spark.deploy.worker.Worker, --work-dir, /tmp/work, "spark://master:7077"]
    depends_on: [master]
    deploy:
      replicas: 2
  train:
    <<: *node
    command: [qpd, train, experiment.toml]
    depends_on: [worker]
    profiles: [train]
  serve:
    <<: *node
    command: [qpd, serve, "${QPD_MODEL:-run/model}", --host, 0.0.0.0]
    ports: ["127.0.0.1:5000:5000"]
    profiles: [serve]
