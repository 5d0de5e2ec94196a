-- The VENs' connections: which certificate holds which JID, and for how long.
local filters = require "util.filters";
local monotonic = require "util.time".monotonic;
local resourceprep = require "util.encodings".stringprep.resourceprep;
local st = require "util.stanza";
local flow = module:require "flow";
local framer = module:require "framer";

local STREAM_MANAGEMENT = { "urn:xmpp:sm:2", "urn:xmpp:sm:3" };
local TIME_TO_BIND = 60;
local STREAM_LIMITS = "urn:xmpp:stream-limits:0";

local ping_interval = module:get_option_number("oadr_ping_interval", 60);
local stanza_limit = module:context("*"):get_option_number("c2s_stanza_size_limit", 256 * 1024);

local sessions = {}; -- by full JID

-- The caller sets `on_login` and `on_logout`, which take a session, and `on_stanza`, which says if it took a stanza.
local vens = {};

-- Rule 516.
local function close_if_expired(session)
	local state, now = session.oadr, os.time();
	if state.valid_at == now or state.certificate:validat(now) then
		state.valid_at = now;
		return false;
	end
	session:close({ condition = "reset"; text = "The certificate has expired" });
	return true;
end

-- The session at a full JID, while its certificate is valid.
function vens.at(address)
	local session = sessions[address];
	return session and not close_if_expired(session) and session or nil;
end

function vens.each()
	return pairs(sessions);
end

module:hook("stream-features", function (event) flow.limit_stranger(event.origin); end);

-- The stream restarts after this, so the framer sees it from its first byte.
module:hook("authentication-success", function (event)
	local session = event.session;
	local state, stream = session.oadr, session.stream;
	if not (state and stream) then return; end
	local parse = stream.feed;
	local stanzas = framer.new(function (bytes) return parse(stream, bytes); end, stanza_limit);
	local charge, count = flow.watch(session), 0;
	state.heard_at = monotonic();
	-- Prosody's own time-out ends with the login, and pings begin with the binding.
	module:add_timer(TIME_TO_BIND, function ()
		if not session.full_jid then flow.close_now(session, "connection-timeout", "No resource was bound"); end
	end);
	function stream.feed(_, data)
		local now, cpu_before = monotonic(), os.clock();
		count = 0;
		local ok, err = stanzas:feed(data);
		-- A VEN is not silent while the server does not listen.
		state.heard_at, state.pinged_at = now + charge(now, count, #data, os.clock() - cpu_before), nil;
		return ok, err;
	end
	filters.add_filter(session, "stanzas/in", function (stanza)
		count = count + 1;
		stanza.oadr_content = stanzas:completed();
		if not vens.on_stanza(session, stanza) then return stanza; end
	end, 1000);
end);

-- XEP-0478, so that a VEN can split a report before the stream is ended over it.
module:hook("stream-features", function (event)
	if not event.origin.oadr or event.features:get_child("limits", STREAM_LIMITS) then return; end
	event.features:add_direct_child(st.stanza("limits", { xmlns = STREAM_LIMITS })
		:text_tag("max-bytes", ("%.0f"):format(stanza_limit)));
end, -1000);

local function replace(session)
	if session then session:close({ condition = "conflict"; text = "Replaced by a new connection" }); end
end

-- Only the same certificate replaces a connection. Another one with that CN gets a stand-in resource.
module:hook("pre-resource-bind", function (event)
	local session = event.session;
	-- An <auth/> that is addressed to another host is judged by that host, and never passes the hook above.
	if not (session.oadr and session.oadr.heard_at) then
		event.error = { type = "auth"; condition = "not-authorized"; text = "Log in to this host with a certificate" };
		return false;
	end
	local resource = event.resource and resourceprep(event.resource);
	if not resource then return nil; end
	local sha256, prefix = session.oadr.sha256, session.username.."@"..module.host.."/";
	local stand_in = resource.."~"..sha256:sub(1, 16);
	replace(sessions[prefix..stand_in]);
	local holder = sessions[prefix..resource];
	if holder and holder.oadr.sha256 ~= sha256 then
		event.resource = stand_in;
	else
		replace(holder);
	end
end);

module:hook("resource-bind", function (event)
	sessions[event.session.full_jid] = event.session;
	vens.on_login(event.session);
end);

module:hook("resource-unbind", function (event)
	local session = event.session;
	if sessions[session.full_jid] ~= session then return; end
	sessions[session.full_jid] = nil;
	vens.on_logout(session);
end);

-- XEP-0198 would miscount stanzas that are sent as text, and would keep a session after its connection is gone.
for _, xmlns in ipairs(STREAM_MANAGEMENT) do
	local function decline(session)
		session.send(st.stanza("failed", { xmlns = xmlns })
			:tag("feature-not-implemented", { xmlns = "urn:ietf:params:xml:ns:xmpp-stanzas" }));
		return true;
	end
	module:hook_tag(xmlns, "enable", decline, 1000);
	module:hook_tag(xmlns, "resume", decline, 1000);
	module:hook("stream-features", function (event) event.features:remove_children("sm", xmlns); end, -1000);
end

-- XEP-0199. A VEN that stays silent is pinged after one interval, and dropped before the second ends.
local sweep_interval = ping_interval / 8;
local answer_wait = ping_interval - 2 * sweep_interval;

local function check_alive(session, now)
	local state = session.oadr;
	if state.pinged_at and now - state.pinged_at > answer_wait then
		session:close({ condition = "connection-timeout"; text = "No answer to a ping" });
	elseif not state.pinged_at and now - state.heard_at > ping_interval then
		state.pinged_at = now;
		session.send(st.iq({ type = "get"; id = "ping"; from = module.host; to = session.full_jid })
			:tag("ping", { xmlns = "urn:xmpp:ping" }));
	end
end

module:add_timer(sweep_interval, function ()
	local now = monotonic();
	for _, session in pairs(sessions) do
		if not close_if_expired(session) then check_alive(session, now); end
	end
	return sweep_interval;
end);

return vens;
