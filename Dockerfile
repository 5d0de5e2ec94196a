# One image for the XMPP server, the VTN and a VEN. Debian 12 has the Prosody and the ejabberd that the tests run.
FROM node:22-bookworm-slim AS build
WORKDIR /opt/openadr-xmpp
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts && rm -r src

FROM node:22-bookworm-slim
ARG XMPP_SERVER=prosody
RUN apt-get update \
  && apt-get install --yes --no-install-recommends "$XMPP_SERVER" \
  && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/openadr-xmpp /opt/openadr-xmpp
# A new volume takes its owner and mode from the directory that it covers.
RUN ln -s /opt/openadr-xmpp/dist/cli/main.js /usr/local/bin/oadr \
  && ln -s /opt/openadr-xmpp/scripts/container-setup /usr/local/bin/container-setup \
  && ln -s /opt/openadr-xmpp/scripts/container-cluster-setup.mjs /usr/local/bin/container-cluster-setup \
  && install -d -o node -g node -m 700 /var/lib/oadr /var/lib/oadr-ven /var/lib/oadr-secret
USER node
WORKDIR /home/node
ENTRYPOINT []
CMD ["oadr", "--help"]
