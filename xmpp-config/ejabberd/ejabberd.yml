# ejabberd 23.01 as the XMPP server of an OpenADR 2.0b VTN. `oadr ejabberd` fills in each name after a dollar sign from a home.

hosts: [$domain]
loglevel: warning
acme: { auto: false }
s2s_access: none
oom_killer: false # It would end the process with the longest queue, which is the link of the VTN.
net_ticktime: 20 # A node that stalls is given up after about so many seconds. Until then, logins wait.

# List no certificate for the VENs' domain under `certfiles`: it would override mod_oadr's choice of ECC or RSA.
listen:
  - { module: oadr_c2s, ip: $interface, port: $port }
  - { module: oadr_c2s, ip: $interface, port: $directTlsPort, tls: true }
  - { module: oadr_component, ip: $componentInterface, port: $componentPort } # XEP-0114 has no encryption.

modules: {}

host_config:
  $domain:
    resource_conflict: acceptnew # mod_oadr decides which connection holds a JID.
    disable_sasl_mechanisms:
      [
        PLAIN,
        DIGEST-MD5,
        X-OAUTH2,
        SCRAM-SHA-1,
        SCRAM-SHA-1-PLUS,
        SCRAM-SHA-256,
        SCRAM-SHA-256-PLUS,
        SCRAM-SHA-512,
        SCRAM-SHA-512-PLUS,
      ]
    modules:
      mod_disco: {}
      mod_ping: {}
      mod_time: {}
      mod_oadr:
        component: $component
        secret: $secret
        cafile: $roots
        ecc_certfile: $ecc # The key, and then its chain.
        rsa_certfile: $rsa
        ping_interval: $pingSeconds
