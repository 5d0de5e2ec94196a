# Prosody, the VTN and one VEN; and as the profile `cluster`, PostgreSQL, two ejabberd nodes and two replicas. See docs/docker.md.
name: openadr-xmpp

x-container: &container
  image: openadr-xmpp
  pull_policy: never
  init: true
  cap_drop: [ALL]
  restart: unless-stopped

x-cluster: &cluster
  <<: *container
  image: openadr-xmpp-cluster
  profiles: [cluster]
  volumes:
    - cluster-homes:/var/lib/oadr

services:
  setup:
    <<: *container
    build: .
    pull_policy: build
    command: [container-setup, site-1, /var/lib/oadr-ven]
    restart: "no"
    network_mode: none
    environment:
      OADR_HOME: /var/lib/oadr
      OADR_DOMAIN: ${OADR_DOMAIN:-oadr.test}
      OADR_HOST: ${OADR_HOST:-prosody}
    volumes:
      - home:/var/lib/oadr
      - bundle:/var/lib/oadr-ven

  prosody:
    <<: *container
    command: [oadr, prosody]
    depends_on:
      setup: { condition: service_completed_successfully }
    environment:
      OADR_HOME: /var/lib/oadr
    volumes:
      - home:/var/lib/oadr
    networks:
      default:
        aliases: ["${OADR_HOST:-prosody}"]
    ports:
      - ${OADR_PUBLISH:-127.0.0.1}:5222:5222
      - ${OADR_PUBLISH:-127.0.0.1}:5223:5223
      # The VTN's, since it shares this network namespace.
      - ${OADR_PUBLISH:-127.0.0.1}:8443:8443

  vtn:
    <<: *container
    command: [oadr, serve]
    depends_on:
      prosody: { condition: service_started, restart: true }
    # The component link is plain text, so Prosody offers it on 127.0.0.1 only.
    network_mode: service:prosody
    environment:
      OADR_HOME: /var/lib/oadr
    volumes:
      - home:/var/lib/oadr

  ven:
    <<: *container
    command: [oadr, client, --bundle, /var/lib/oadr-ven]
    depends_on:
      vtn: { condition: service_started }
    # Its bundle and never the home, which holds the CA's keys.
    volumes:
      - bundle:/var/lib/oadr-ven

  cluster-setup:
    <<: *cluster
    build: { context: ., args: { XMPP_SERVER: ejabberd } }
    pull_policy: build
    command: [container-cluster-setup, /var/lib/oadr, /var/lib/oadr-secret]
    restart: "no"
    network_mode: none
    environment:
      OADR_DOMAIN: ${OADR_DOMAIN:-oadr.test}
      OADR_HOSTS: ${OADR_HOST:-ejabberd-1} ${OADR_HOST:-ejabberd-2}
      OADR_SUBNET: ${OADR_SUBNET:-172.31.77}
      OADR_DATABASE_HOST: postgres
    volumes:
      - cluster-homes:/var/lib/oadr
      - cluster-secret:/var/lib/oadr-secret

  postgres:
    image: postgres:15-bookworm
    profiles: [cluster]
    restart: unless-stopped
    depends_on:
      cluster-setup: { condition: service_completed_successfully }
    environment:
      POSTGRES_USER: oadr
      POSTGRES_PASSWORD_FILE: /run/oadr/password
    healthcheck:
      # By TCP, since the server that makes the database listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 2s
      retries: 30
    volumes:
      - cluster-secret:/run/oadr:ro
      - cluster-database:/var/lib/postgresql/data
    networks: [cluster]

  cluster-enrol:
    <<: *cluster
    command: [container-setup, site-1, /var/lib/oadr-ven]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      OADR_HOME: /var/lib/oadr/replica-1
    volumes:
      - cluster-homes:/var/lib/oadr
      - cluster-bundle:/var/lib/oadr-ven
    networks: [cluster]

  # VENs reach a node on the default network. Replicas and the other node reach it on the internal one.
  ejabberd-1:
    <<: *cluster
    command: >-
      oadr ejabberd --component-interface ${OADR_SUBNET:-172.31.77}.11 --node ${OADR_SUBNET:-172.31.77}.11:5210
    depends_on:
      cluster-setup: { condition: service_completed_successfully }
    environment:
      OADR_HOME: /var/lib/oadr/node-1
    networks:
      default:
      cluster: { ipv4_address: "${OADR_SUBNET:-172.31.77}.11" }
    ports:
      - ${OADR_PUBLISH:-127.0.0.1}:6222-6223:6222-6223

  ejabberd-2:
    <<: *cluster
    command: >-
      oadr ejabberd --component-interface ${OADR_SUBNET:-172.31.77}.12 --node ${OADR_SUBNET:-172.31.77}.12:5210
      --join ${OADR_SUBNET:-172.31.77}.11:5210
    depends_on: [ejabberd-1]
    environment:
      OADR_HOME: /var/lib/oadr/node-2
    networks:
      default:
      cluster: { ipv4_address: "${OADR_SUBNET:-172.31.77}.12" }
    ports:
      - ${OADR_PUBLISH:-127.0.0.1}:7222-7223:7222-7223

  replica-1: &replica
    <<: *cluster
    command: [oadr, serve]
    depends_on:
      cluster-enrol: { condition: service_completed_successfully }
      ejabberd-2: { condition: service_started }
    environment:
      OADR_HOME: /var/lib/oadr/replica-1
    networks: [cluster]

  replica-2:
    <<: *replica
    environment:
      OADR_HOME: /var/lib/oadr/replica-2

  cluster-ven:
    <<: *cluster
    command: [oadr, client, --bundle, /var/lib/oadr-ven]
    depends_on: [replica-1, replica-2]
    volumes:
      - cluster-bundle:/var/lib/oadr-ven

networks:
  cluster:
    internal: true
    ipam:
      config:
        - { subnet: "${OADR_SUBNET:-172.31.77}.0/24", ip_range: "${OADR_SUBNET:-172.31.77}.128/25" }

volumes:
  home:
  bundle:
  cluster-homes:
  cluster-secret:
  cluster-database:
  cluster-bundle:
