-- The stanzas between this module and the component. docs/xmpp.md describes them.
local base64 = require "util.encodings".base64;
local st = require "util.stanza";

local RELAY = "urn:openadr-xmpp:relay:1";
local STANZA_ERRORS = "urn:ietf:params:xml:ns:xmpp-stanzas";

-- A stanza that is too large ends the component's link, and escaping can make a VEN's text six times as long.
local LARGEST_PAYLOAD = 4 * 1024 * 1024;
local LONGEST_TEXT = 2048;

-- As mod_component reads it.
local global = module:context("*");
local link_limit = global:get_option_number("component_stanza_size_limit",
	global:get_option_number("s2s_stanza_size_limit", 512 * 1024));

local relay = { xmlns = RELAY };

local function is_short(text)
	return text == nil or #text <= LONGEST_TEXT;
end

-- Every stanza is built afresh, with the relay as its first child, so nothing that a VEN writes can stand there.
local function carrier(session, name, attr)
	return st.stanza(name, { from = session.full_jid; to = attr.to; id = attr.id; type = attr.type })
		:tag("relay", { xmlns = RELAY; sha256 = session.oadr.sha256 });
end

local function add_error(packed, stanza)
	local error_type, condition, text = stanza:get_error();
	packed:up():tag("error", { type = is_short(error_type) and error_type or "cancel" })
		:tag(is_short(condition) and condition or "undefined-condition", { xmlns = STANZA_ERRORS }):up();
	if text and is_short(text) then packed:text_tag("text", text, { xmlns = STANZA_ERRORS }); end
	return packed;
end

local function add_query(packed, query)
	local xmlns, node = query.attr.xmlns, query.attr.node;
	if not (is_short(query.name) and is_short(xmlns) and is_short(node)) then return nil, "The query is too long"; end
	return packed:tag(query.name, { xmlns = xmlns; node = node });
end

local function payload_of(stanza)
	if #stanza.tags == 1 and stanza.oadr_content then return stanza.oadr_content; end
	for _, child in ipairs(stanza.tags) do
		if (child.attr.xmlns or ""):find("http://openadr.org/", 1, true) == 1 then return tostring(child); end
	end
	return stanza.tags[1] and tostring(stanza.tags[1]);
end

local function add_payload(packed, stanza)
	-- The serialiser recurses, and fails on a very deep payload.
	local written, payload = pcall(payload_of, stanza);
	if not written then return nil, "The payload is too deep"; end
	if not payload then return packed; end
	if #payload > LARGEST_PAYLOAD then return nil, "The payload is larger than the limit of 4 MiB"; end
	return packed:text(base64.encode(payload));
end

-- A VEN's IQ or message as the component gets it, or nil and the reason.
function relay.pack(session, stanza)
	local attr = stanza.attr;
	if not (is_short(attr.id) and is_short(attr.type)) then return nil, "The id or the type is too long"; end
	local packed = carrier(session, stanza.name, attr);
	if attr.type == "error" then return add_error(packed, stanza); end
	if stanza.name == "iq" and attr.type == "get" then return add_query(packed, stanza.tags[1]); end
	return add_payload(packed, stanza);
end

function relay.presence(session, component)
	return carrier(session, "presence", { to = component; type = not session.oadr.available and "unavailable" or nil });
end

function relay.login(session, component)
	local der = session.oadr.certificate:pem():gsub("%-%-%-%-%-[^\n]*", ""):gsub("%s", "");
	return st.message({ from = session.full_jid; to = component })
		:text_tag("login", der, { xmlns = RELAY; sha256 = session.oadr.sha256 });
end

function relay.welcome(hello)
	return st.reply(hello):tag("hello", { xmlns = RELAY; limit = ("%.0f"):format(link_limit) });
end

-- The fingerprint that a stanza of the component is for.
function relay.recipient_of(stanza)
	local child = stanza:get_child("relay", RELAY);
	return child and child.attr.sha256;
end

-- A stanza of the component as the VEN gets it. It is text, so that the serialiser never sees the payload.
function relay.unpack(stanza)
	local attr, child = stanza.attr, stanza:get_child("relay", RELAY);
	local content = child.tags[1] or stanza:get_child("error") or base64.decode(child:get_text()) or "";
	local outer = st.stanza(stanza.name, { from = attr.from; to = attr.to; id = attr.id; type = attr.type });
	if content == "" then return tostring(outer); end
	return outer:top_tag()..tostring(content).."</"..stanza.name..">";
end

return relay;
