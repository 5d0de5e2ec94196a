# Prosody, the VTN and one VEN. See docs/docker.md.
name: openadr-xmpp

x-container: &container
  image: openadr-xmpp
  pull_policy: never
  init: true
  cap_drop: [ALL]
  restart: unless-stopped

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

volumes:
  home:
  bundle:
