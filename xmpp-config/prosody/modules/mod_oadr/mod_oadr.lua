-- What 7.4 of the standard asks of the XMPP server. Load it on the VENs' VirtualHost, with authentication = "oadr".
-- docs/xmpp.md describes the contract with the component.
local base64 = require "util.encodings".base64;
local filters = require "util.filters";
local jid = require "util.jid";
local monotonic = require "util.time".monotonic;
local resourceprep = require "util.encodings".stringprep.resourceprep;
local st = require "util.stanza";
local framer = module:require "framer";

local RELAY = "urn:openadr-xmpp:relay:1";
local OPENADR = "http://openadr.org/openadr2";
local DISCO_ITEMS = "http://jabber.org/protocol/disco#items";
local SERVER_QUERIES = {
	["urn:xmpp:ping"] = true;
	["urn:ietf:params:xml:ns:xmpp-session"] = true;
	["http://jabber.org/protocol/disco#info"] = true;
	[DISCO_ITEMS] = true;
};

local component = assert(module:get_option_string("oadr_component"), "Set oadr_component to the VTN's component domain");
assert(module:get_option_string("authentication") == "oadr", 'mod_oadr needs authentication = "oadr" on its host');
local ping_interval = module:get_option_number("oadr_ping_interval", 60);
local stanza_limit = module:get_option_number("c2s_stanza_size_limit", 256 * 1024);

module:depends("disco");
module:depends("ping");

local sessions = {}; -- bound VEN sessions, by full JID
local services; -- the component's disco items, once it has said hello

local function component_session()
	local host = prosody.hosts[component];
	return host and host.modules.component and host.modules.component.session;
end

local function is_component(origin)
	return origin.type == "component" and origin.host == component;
end

local function refuse(origin, stanza, error_type, condition, text)
	local kind = stanza.attr.type;
	if kind ~= "error" and kind ~= "result" then
		origin.send(st.error_reply(stanza, error_type, condition, text));
	end
	return true;
end

-- Rule 516.
local function close_if_expired(session)
	if session.oadr.certificate:validat(os.time()) then return false; end
	session:close({ condition = "reset"; text = "The certificate has expired" });
	return true;
end

-- From a VEN to the component ---------------------------------------------------------------------------------

-- Every stanza is built afresh, with the relay as its first child, so nothing that a VEN writes can stand there.
local function carrier(session, name, attr)
	return st.stanza(name, { from = session.full_jid; to = attr.to or component; id = attr.id; type = attr.type })
		:tag("relay", { xmlns = RELAY; sha256 = session.oadr.sha256 });
end

local function announce_login(session, link)
	local der = session.oadr.certificate:pem():gsub("%-%-%-%-%-[^\n]*", ""):gsub("%s", "");
	link.send(st.message({ from = session.full_jid; to = component })
		:text_tag("login", der, { xmlns = RELAY; sha256 = session.oadr.sha256 }));
end

local function announce_presence(session, link)
	link.send(carrier(session, "presence", { type = not session.oadr.available and "unavailable" or nil }));
end

local function set_available(session, available)
	session.oadr.available = available;
	local link = component_session();
	if link then announce_presence(session, link); end
end

local function payload_of(stanza)
	if #stanza.tags == 1 and stanza.oadr_content then return stanza.oadr_content; end
	for _, child in ipairs(stanza.tags) do
		if (child.attr.xmlns or ""):find("http://openadr.org/", 1, true) == 1 then return tostring(child); end
	end
	return stanza.tags[1] and tostring(stanza.tags[1]);
end

local function relay_to_component(session, stanza)
	local link = component_session();
	if not link then return refuse(session, stanza, "wait", "service-unavailable", "The VTN is not attached"); end
	local relayed = carrier(session, stanza.name, stanza.attr);
	if stanza.attr.type == "error" then
		local error_type, condition, text = stanza:get_error();
		relayed:up():add_child(st.error_reply(stanza, error_type or "cancel", condition or "undefined-condition", text).tags[1]);
	elseif stanza.name == "iq" and stanza.attr.type == "get" then
		local query = stanza.tags[1];
		relayed:tag(query.name, { xmlns = query.attr.xmlns; node = query.attr.node });
	else
		-- The serialiser recurses, and fails on a very deep payload.
		local written, payload = pcall(payload_of, stanza);
		if not written or (payload and #payload > stanza_limit) then
			return refuse(session, stanza, "modify", "bad-request", "The payload is too deep or too large");
		end
		if payload then relayed:text(base64.encode(payload)); end
	end
	link.send(relayed);
	return true;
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
	if sessions[session.full_jid] ~= session or close_if_expired(session) then return true; end
	local to = stanza.attr.to;
	local for_component = to and jid.host(to) == component;
	if stanza.name == "presence" and (for_component or not to) then return handle_presence(session, stanza); end
	if for_component then return relay_to_component(session, stanza); end
	if stanza.name == "iq" and (not to or to == module.host) then return handle_server_query(session, stanza); end
	return refuse(session, stanza, "auth", "forbidden", "A VEN may reach only the VTN"); -- rule 515
end, 1000);

-- From the component to a VEN ---------------------------------------------------------------------------------

local function relay_to_ven(event)
	local origin, stanza = event.origin, event.stanza;
	if event.to_self and origin.host == module.host then return nil; end
	local relay = is_component(origin) and stanza:get_child("relay", RELAY);
	if not relay then return refuse(origin, stanza, "auth", "forbidden", "Only the VTN may reach a VEN"); end
	local attr = stanza.attr;
	local session = sessions[attr.to];
	if not session or session.oadr.sha256 ~= relay.attr.sha256 or close_if_expired(session) then
		return refuse(origin, stanza, "wait", "recipient-unavailable");
	end
	local content = relay.tags[1] or stanza:get_child("error") or base64.decode(relay:get_text()) or "";
	local start_tag = st.stanza(stanza.name, { from = attr.from; to = attr.to; id = attr.id; type = attr.type }):top_tag();
	session.send(start_tag..tostring(content).."</"..stanza.name..">");
	return true;
end

for _, name in ipairs({ "iq", "message", "presence" }) do
	module:hook(name.."/full", relay_to_ven, 1000);
	module:hook(name.."/bare", relay_to_ven, 1000);
end

-- The answer tells the component that this module guards the host. Whoever is already connected follows it.
module:hook("iq-set/host/"..RELAY..":hello", function (event)
	local origin, stanza = event.origin, event.stanza;
	if not is_component(origin) then return refuse(origin, stanza, "auth", "forbidden"); end
	services = stanza.tags[1].tags;
	origin.send(st.reply(stanza):tag("hello", { xmlns = RELAY }));
	for _, session in pairs(sessions) do
		announce_login(session, origin);
		if session.oadr.available then announce_presence(session, origin); end
	end
	return true;
end);

-- Discovery on the bare domain (7.4.5.9) ----------------------------------------------------------------------

module:add_feature(OPENADR);

-- The standard spells the node in two ways. The answer echoes the one that was asked.
module:hook("host-disco-items-node", function (event)
	if event.node:lower() ~= OPENADR.."#services" then return nil; end
	if not services then return refuse(event.origin, event.stanza, "wait", "service-unavailable", "The VTN is not attached"); end
	for _, item in ipairs(services) do
		event.reply:tag("item", { jid = item.attr.jid; node = item.attr.node }):up();
	end
	event.exists = true;
end);

-- Sessions ----------------------------------------------------------------------------------------------------

-- The stream restarts after this, so the framer sees it from its first byte.
module:hook("authentication-success", function (event)
	local session = event.session;
	local state, stream = session.oadr, session.stream;
	local parse = stream.feed;
	local stanzas = framer.new(function (bytes) return parse(stream, bytes); end, stanza_limit);
	function stream.feed(_, data)
		state.heard_at, state.pinged = monotonic(), false;
		return stanzas:feed(data);
	end
	filters.add_filter(session, "stanzas/in", function (stanza)
		stanza.oadr_content = stanzas:completed();
		return stanza;
	end, 1000);
end);

-- Only the same certificate replaces a connection. Another one with that CN gets a stand-in resource.
module:hook("pre-resource-bind", function (event)
	local session = event.session;
	local resource = event.resource and resourceprep(event.resource);
	if not resource then return nil; end
	local prefix = session.username.."@"..module.host.."/";
	local holder = sessions[prefix..resource];
	if holder and holder.oadr.sha256 ~= session.oadr.sha256 then
		event.resource = resource.."~"..session.oadr.sha256:sub(1, 16);
		holder = sessions[prefix..event.resource];
	end
	if holder then holder:close({ condition = "conflict"; text = "Replaced by a new connection" }); end
end);

module:hook("resource-bind", function (event)
	local session, link = event.session, component_session();
	sessions[session.full_jid] = session;
	if link then announce_login(session, link); end
end);

module:hook("resource-unbind", function (event)
	local session = event.session;
	if sessions[session.full_jid] ~= session then return; end
	sessions[session.full_jid] = nil;
	set_available(session, false);
end);

-- XEP-0199. A VEN that stays silent is pinged after one interval, and dropped before the second ends.
local sweep_interval = ping_interval / 8;
module:add_timer(sweep_interval, function ()
	local now = monotonic();
	for address, session in pairs(sessions) do
		local state = session.oadr;
		local silence = now - state.heard_at;
		if state.pinged and silence > 2 * ping_interval - sweep_interval then
			session:close({ condition = "connection-timeout"; text = "No answer to a ping" });
		elseif not close_if_expired(session) and silence > ping_interval and not state.pinged then
			state.pinged = true;
			session.send(st.iq({ type = "get"; id = "ping"; from = module.host; to = address })
				:tag("ping", { xmlns = "urn:xmpp:ping" }));
		end
	end
	return sweep_interval;
end);

-- Without this module a VEN could write its own relay, so the component must not go on believing in it.
function module.unload()
	if prosody.shutdown_reason then return; end
	local link = component_session();
	if link then link:close("reset"); end
	for _, session in pairs(sessions) do session:close("reset"); end
end
