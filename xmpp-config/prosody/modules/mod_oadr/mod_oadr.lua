-- What 7.4 of the standard asks of the XMPP server. Load it on the VENs' VirtualHost, with authentication = "oadr".
-- This file decides who may reach whom. docs/xmpp.md describes the contract with the component.
local jid = require "util.jid";
local portmanager = require "core.portmanager";
local st = require "util.stanza";

local component = assert(module:get_option_string("oadr_component"), "Set oadr_component to the VTN's domain");
assert(module:get_option_string("authentication") == "oadr", 'mod_oadr needs authentication = "oadr" on its host');

local flow = module:require "flow";
local gate = module:require "gate";
local relay = module:require "relay";
local vens = module:require "vens";

local OPENADR = "http://openadr.org/openadr2";
local SERVER_QUERIES = {
	["urn:xmpp:ping"] = true;
	["urn:xmpp:time"] = true;
	["urn:ietf:params:xml:ns:xmpp-session"] = true;
	["http://jabber.org/protocol/disco#info"] = true;
	["http://jabber.org/protocol/disco#items"] = true;
};
local STANZA_NAMES = { "iq", "message", "presence" };
local BEFORE_OTHER_MODULES = 1000;
local LINK_READ_SIZE = 64 * 1024;

module:depends("disco");
module:depends("ping");

local greeted; -- the component's session, once it has said hello
local link_has_room; -- for so many more bytes
local services; -- the disco items of that hello
local service_jids = {}; -- as a set

local function attached_link()
	return greeted and not greeted.destroyed and greeted or nil;
end

local function refuse(origin, stanza, error_type, condition, text)
	local kind = stanza.attr.type;
	if kind ~= "error" and kind ~= "result" then
		origin.send(st.error_reply(stanza, error_type, condition, text));
	end
	return true;
end

local function refuse_while_detached(origin, stanza)
	return refuse(origin, stanza, "wait", "service-unavailable", "The VTN is not attached");
end

-- From a VEN ----------------------------------------------------------------------------------------------------

local function set_available(session, available)
	local is_change = session.oadr.available ~= available;
	session.oadr.available = available;
	local link = attached_link();
	local presence = link and relay.presence(session, component);
	if link and (link_has_room(#presence) or is_change) then link.send(presence); end
end

local function handle_presence(session, stanza)
	local kind = stanza.attr.type;
	if kind == nil or kind == "unavailable" then
		set_available(session, kind == nil);
		-- RFC 6121, 4.2.2: a client hears its own broadcast.
		if not stanza.attr.to then session.send(st.presence({ from = session.full_jid; type = kind })); end
	end
	return true;
end

local function relay_to_component(session, stanza)
	local link = attached_link();
	if not link then return refuse_while_detached(session, stanza); end
	local packed, reason = relay.pack(session, stanza);
	if not packed then return refuse(session, stanza, "modify", "bad-request", reason); end
	if not link_has_room(#packed) then
		return refuse(session, stanza, "wait", "resource-constraint", "The VTN is not keeping up");
	end
	link.send(packed);
	return true;
end

local function handle_server_query(session, stanza)
	local query = stanza.tags[1];
	if stanza.attr.type ~= "get" and stanza.attr.type ~= "set" then return true; end
	if SERVER_QUERIES[query.attr.xmlns or ""] then return nil; end
	if stanza.attr.type == "get" and query.attr.xmlns == "jabber:iq:roster" then -- 7.4.5.8
		session.send(st.reply(stanza):query("jabber:iq:roster"));
		return true;
	end
	return refuse(session, stanza, "cancel", "service-unavailable");
end

module:hook("pre-stanza", function (event)
	local session, stanza = event.origin, event.stanza;
	if vens.at(session.full_jid) ~= session then return true; end
	local to = stanza.attr.to;
	local for_component = to and jid.host(to) == component;
	if stanza.name == "presence" and (for_component or not to) then return handle_presence(session, stanza); end
	if for_component then return relay_to_component(session, stanza); end
	if stanza.name == "iq" and (not to or to == module.host) then return handle_server_query(session, stanza); end
	return refuse(session, stanza, "auth", "forbidden", "A VEN may reach only the VTN"); -- rule 515
end, BEFORE_OTHER_MODULES);

-- A payload or a result for a service, which the router would pass unchanged, is spared the router's time.
function vens.on_stanza(session, stanza)
	local attr = stanza.attr;
	local is_usual = stanza.name == "iq" and not attr.xmlns and attr.id and service_jids[attr.to]
		and (attr.type == "result" or attr.type == "set" and #stanza.tags == 1);
	if not (is_usual and session.thread.state == "ready" and vens.at(session.full_jid) == session) then return false; end
	attr.from = session.full_jid;
	return relay_to_component(session, stanza);
end

local function close_if_barred(session)
	if gate.is_barred(session) then flow.close_now(session, "not-authorized", "The certificate has been revoked"); end
end

function vens.on_login(session)
	-- It may have been barred between its login and its binding.
	if gate.is_barred(session) then return module:add_timer(0, function () close_if_barred(session); end); end
	local link = attached_link();
	if link then link.send(relay.login(session, component)); end
end

function vens.on_logout(session)
	set_available(session, false);
end

-- To a VEN ------------------------------------------------------------------------------------------------------

local function relay_to_ven(event)
	local origin, stanza = event.origin, event.stanza;
	if event.to_self and origin.host == module.host then return nil; end
	local sha256 = origin == greeted and relay.recipient_of(stanza);
	if not sha256 then return refuse(origin, stanza, "auth", "forbidden", "Only the VTN may reach a VEN"); end
	local session = vens.at(stanza.attr.to);
	if not session or session.oadr.sha256 ~= sha256 then
		return refuse(origin, stanza, "wait", "recipient-unavailable");
	end
	session.send(relay.unpack(stanza));
	return true;
end

for _, name in ipairs(STANZA_NAMES) do
	module:hook(name.."/full", relay_to_ven, BEFORE_OTHER_MODULES);
	module:hook(name.."/bare", relay_to_ven, BEFORE_OTHER_MODULES);
end

-- The component -------------------------------------------------------------------------------------------------

local function refuse_stranger(event)
	-- The server bounces what the component sends to an unknown domain from the component's own host.
	if event.origin == prosody.hosts[component] then return nil; end
	return refuse(event.origin, event.stanza, "auth", "forbidden", "Only VENs may reach the VTN");
end

-- Relays are written straight to the link. Whatever the server would route there is from someone else.
local function close_routes_to_component()
	local events = prosody.hosts[component].events;
	for _, name in ipairs(STANZA_NAMES) do
		for _, address in ipairs({ "/host", "/bare", "/full" }) do
			module:hook_object_event(events, name..address, refuse_stranger, BEFORE_OTHER_MODULES);
		end
	end
end

-- The answer tells the component that this module guards the host. Whoever is already connected follows it.
module:hook("iq-set/host/"..relay.xmlns..":hello", function (event)
	local origin, stanza = event.origin, event.stanza;
	if origin.type ~= "component" or origin.host ~= component then
		return refuse(origin, stanza, "auth", "forbidden", "The sender is not this host's oadr_component");
	end
	close_routes_to_component();
	greeted, services, link_has_room = origin, stanza.tags[1].tags, flow.component_backlog(origin);
	for _, item in ipairs(services) do
		local address = jid.prep(item.attr.jid);
		if jid.host(address) == component then service_jids[address] = true; end
	end
	origin.conn:set_mode(LINK_READ_SIZE);
	origin.send(relay.welcome(stanza));
	for _, session in vens.each() do
		origin.send(relay.login(session, component));
		if session.oadr.available then origin.send(relay.presence(session, component)); end
	end
	return true;
end);

module:hook("iq-set/host/"..relay.xmlns..":bar", function (event)
	local origin, stanza = event.origin, event.stanza;
	if origin ~= greeted then return refuse(origin, stanza, "auth", "forbidden", "Only the VTN may bar a certificate"); end
	gate.bar(stanza.tags[1]:get_text() or "");
	for _, session in vens.each() do close_if_barred(session); end
	origin.send(st.reply(stanza));
	return true;
end);

module:hook("oadr-login-refused", function (event)
	local link = attached_link();
	local message = link and tostring(gate.refusal(event, relay.xmlns, component));
	if message and link_has_room(#message) then link.send(message); end
end);

-- Without this module a VEN could write its own relay, so no connection outlives its coming or going.
local function reset_connections()
	local host = prosody.hosts[component];
	local link = host and host.modules.component and host.modules.component.session;
	if link then
		-- mod_component raises an error over data that was already on its way.
		link.conn.onincoming = function () end
		link:close("reset");
	end
	for _, session in pairs(prosody.full_sessions) do
		if session.host == module.host then session:close("reset"); end
	end
end

module.load = reset_connections;

function module.unload()
	if gate.unload then gate.unload(); end
	reset_connections();
end

-- Prosody 0.12.3 makes a new context for a direct TLS port at a reload, and files it under a name that nothing reads.
module:hook_global("config-reloaded", function ()
	for _, _, _, _, service in portmanager.get_active_services():iter("c2s_direct_tls", nil, nil, nil) do
		local server = service.server;
		if server.tls_ctx and server._sslctx then server.tls_ctx = server._sslctx; end
	end
end, -2);

-- Discovery on the bare domain (7.4.5.9) ------------------------------------------------------------------------

module:add_feature(OPENADR);

-- The standard spells the node in two ways. The answer echoes the one that was asked.
module:hook("host-disco-items-node", function (event)
	if event.node:lower() ~= OPENADR.."#services" then return nil; end
	if not services then return refuse_while_detached(event.origin, event.stanza); end
	for _, item in ipairs(services) do
		event.reply:tag("item", { jid = item.attr.jid; node = item.attr.node }):up();
	end
	event.exists = true;
end);
