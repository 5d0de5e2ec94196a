-- Who is kept out: revoked certificates, and more connections than are waiting to log in. docs/security.md has the limits.
local filters = require "util.filters";
local st = require "util.stanza";
local valid_utf8 = require "util.encodings".utf8.valid;

-- Unset on a server that has other hosts, since a connection names its host only later.
local most_strangers = module:context("*"):get_option_number("oadr_most_strangers");

local barred = module:shared("oadr/barred");

local gate = {};

function gate.is_barred(session)
	return barred[session.oadr.sha256:sub(-20)] == true;
end

-- `text` is the whole list.
function gate.bar(text)
	for fingerprint in pairs(barred) do barred[fingerprint] = nil; end
	for fingerprint in text:gmatch("%x+") do barred[fingerprint] = true; end
end

-- The name is a stranger's text, which may not be fit for XML.
function gate.refusal(event, xmlns, component)
	local name = event.name and #event.name <= 256 and valid_utf8(event.name)
		and not event.name:find("%c") and not event.name:find("\239\191[\190\191]") and event.name or nil;
	return st.message({ from = module.host; to = component })
		:text_tag("refused", event.reason, { xmlns = xmlns; ip = event.ip; sha256 = event.sha256 or nil; cn = name });
end

-- The newest connections, in a ring. One that has not logged in by the time that its place is needed is closed, so
-- idle connections cannot keep a VEN out.
if most_strangers then
	local ring, place = setmetatable({}, { __mode = "v" }), 0;
	local function join(session)
		if session.type ~= "c2s_unauthed" or session.oadr_joined then return; end
		session.oadr_joined = true;
		place = place % most_strangers + 1;
		local earlier = ring[place];
		ring[place] = session;
		if earlier and earlier.type == "c2s_unauthed" and not earlier.destroyed and earlier.close then
			earlier:close({ condition = "resource-constraint"; text = "Too many connections are waiting to log in" });
		end
	end
	filters.add_filter_hook(join);
	function gate.unload() filters.remove_filter_hook(join); end
end

return gate;
