-- Prosody 0.12 or later as the XMPP server of an OpenADR 2.0b VTN.
-- Every value that varies comes from the environment, so no one's text is ever read as Lua:
--
--   OADR_XMPP_DOMAIN           the VENs' domain
--   OADR_XMPP_INTERFACES       addresses that VENs connect to, separated by spaces
--   OADR_XMPP_PORT             STARTTLS
--   OADR_XMPP_DIRECT_TLS_PORT  direct TLS
--   OADR_XMPP_PING_SECONDS     the silence after which a VEN is pinged
--   OADR_COMPONENT_DOMAIN, OADR_COMPONENT_PORT, OADR_COMPONENT_SECRET
--   OADR_TLS_ROOTS             the roots of the VENs' certificates
--   OADR_TLS_ECC_CERT, OADR_TLS_ECC_KEY, OADR_TLS_RSA_CERT, OADR_TLS_RSA_KEY
--   OADR_PROSODY_DIRECTORY     an existing directory to work in
--
-- Paths must be absolute, and so must the one given to `prosody -F --config`.

-- Prosody 13 offers Lua's globals under this name.
local lua = Lua or _G

local function text(name)
	local value = lua.os.getenv(name)
	if not value or value == "" then lua.error("set the environment variable " .. name, 0) end
	return value
end

local function number(name)
	return lua.tonumber(text(name)) or lua.error("the environment variable " .. name .. " must be a number", 0)
end

local function list(name)
	local items = {}
	for item in text(name):gmatch("%S+") do items[#items + 1] = item end
	return items
end

local KiB, MiB = 1024, 1024 * 1024

-- Process

run_as_root = true -- Allowed, not required. Without it, a Prosody that root starts hangs half started.
data_path = text("OADR_PROSODY_DIRECTORY")
certificates = text("OADR_PROSODY_DIRECTORY") -- Prosody searches this for certificates, and must find none.
plugin_paths = { lua.prosody.paths.config .. "/modules" }
storage = "none"
log = { { levels = { min = "warn" }, to = "stdout" } }
gc = { mode = "incremental", threshold = 200, speed = 200 } -- The default triples the CPU time of a push.

modules_enabled = { "tls", "saslauth", "disco", "ping", "time" }
modules_disabled = { "s2s", "s2s_auth_certs", "offline" }

-- `oadr serve` waits for this line. By now every port and module has either opened or logged its error.
lua.prosody.events.add_handler("server-started", function ()
	lua.io.stdout:write("Prosody has started\n"):flush()
end, -1000)

-- Network

interfaces = list("OADR_XMPP_INTERFACES")
c2s_ports = { number("OADR_XMPP_PORT") }
c2s_direct_tls_ports = { number("OADR_XMPP_DIRECT_TLS_PORT") }
component_interfaces = { "127.0.0.1" } -- XEP-0114 has no encryption.
component_ports = { number("OADR_COMPONENT_PORT") }
network_settings = { tcp_backlog = 4096, nagle = false } -- A whole fleet reconnects at once.
c2s_timeout = 60
oadr_most_strangers = 4096 -- Connections that have not logged in.

c2s_stanza_size_limit = 4 * MiB + 64 * KiB -- The largest payload, and its IQ.
c2s_max_child_elements = 250000
component_stanza_size_limit = 8 * MiB -- A stanza over this drops the link, and with it every VEN.

-- TLS

c2s_require_encryption = true
ssl = {
	-- Rule 67: TLS 1.2 and these two suites, even for a client that offers something newer first.
	protocol = "tlsv1_2",
	ciphers = "ECDHE-ECDSA-AES128-SHA256:AES128-SHA256",
	curveslist = { "X25519", "prime256v1", "secp384r1", "secp521r1", "secp224r1" }, -- Rule 68 allows ECC 224.
	options = { cipher_server_preference = true },
	certificates = {
		{ certificate = text("OADR_TLS_ECC_CERT"), key = text("OADR_TLS_ECC_KEY") },
		{ certificate = text("OADR_TLS_RSA_CERT"), key = text("OADR_TLS_RSA_KEY") },
	},
	verify = { "peer", "client_once" },
	cafile = text("OADR_TLS_ROOTS"),
	capath = false, -- Otherwise the system's roots are trusted as well.
	verifyext = { lsec_ignore_purpose = false }, -- Otherwise a certificate for clientAuth alone is refused.
}

VirtualHost(text("OADR_XMPP_DOMAIN"))
	authentication = "oadr"
	modules_enabled = { "oadr" }
	oadr_component = text("OADR_COMPONENT_DOMAIN")
	oadr_ping_interval = number("OADR_XMPP_PING_SECONDS")

Component(text("OADR_COMPONENT_DOMAIN"))
	component_secret = text("OADR_COMPONENT_SECRET")
	component_conflict_resolve = "kick_old" -- A restarted VTN replaces its own dead link.
