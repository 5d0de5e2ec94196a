-- The stanzas between this module and the component. docs/xmpp.md describes them.
local base64 = require "util.encodings".base64;
local lxp = require "lxp";
local st = require "util.stanza";

local RELAY = "urn:openadr-xmpp:relay:1";
local STANZA_ERRORS = "urn:ietf:params:xml:ns:xmpp-stanzas";

-- A stanza that is too large ends the component's link, and escaping can make a VEN's text six times as long.
local LARGEST_PAYLOAD = 4 * 1024 * 1024;
local LONGEST_TEXT = 2048;

-- Prosody writes these as they are, and a parser then reads them as a space or a line feed.
local SPACE_REFERENCES = { ["\t"] = "&#9;"; ["\n"] = "&#10;"; ["\r"] = "&#13;" };
local NO_CALLBACKS = {};

-- As mod_component reads it.
local global = module:context("*");
local link_limit = global:get_option_number("component_stanza_size_limit",
	global:get_option_number("s2s_stanza_size_limit", 512 * 1024));

local relay = { xmlns = RELAY };

local function is_short(text)
	return text == nil or #text <= LONGEST_TEXT;
end

local function with_space_kept(value)
	return (value:gsub("[\t\n\r]", SPACE_REFERENCES));
end

-- The serialiser escapes every quote in text, so only an attribute's value stands between two.
local function text_of(element)
	return (tostring(element):gsub("'[^']*'", with_space_kept):gsub("\r", SPACE_REFERENCES));
end

local function attribute(name, value)
	if not value then return ""; end
	return " "..name.."='"..(value:find("^[^'&<>%c]*$") and value or with_space_kept(st.xml_escape(value))).."'";
end

-- Stanzas are written as text, which costs a fraction of building and serialising them.
local function written(name, from, attr, content)
	local start = "<"..name..attribute("from", from)..attribute("to", attr.to)
		..attribute("id", attr.id)..attribute("type", attr.type);
	if content == "" then return start.."/>"; end
	return start..">"..content.."</"..name..">";
end

-- Every stanza is written afresh, with the relay as its first child, so nothing that a VEN writes can stand there.
local function carrier(session, name, attr, inside, after)
	local start = "<relay xmlns='"..RELAY.."' sha256='"..session.oadr.sha256;
	local child = inside and start.."'>"..inside.."</relay>" or start.."'/>";
	return written(name, session.full_jid, attr, after and child..after or child);
end

local function error_of(stanza)
	local error_type, condition, text = stanza:get_error();
	local element = st.stanza("error", { type = is_short(error_type) and error_type or "cancel" })
		:tag(is_short(condition) and condition or "undefined-condition", { xmlns = STANZA_ERRORS }):up();
	if text and is_short(text) then element:text_tag("text", text, { xmlns = STANZA_ERRORS }); end
	return text_of(element);
end

local function payload_of(stanza)
	if #stanza.tags == 1 and stanza.oadr_content then return stanza.oadr_content; end
	for _, child in ipairs(stanza.tags) do
		if (child.attr.xmlns or ""):find("http://openadr.org/", 1, true) == 1 then return text_of(child); end
	end
	-- avob's payload is the text of a body, which may have a thread before it.
	local child = stanza.name == "message" and stanza:get_child("body") or stanza.tags[1];
	return child and text_of(child);
end

-- A VEN's IQ or message as the component gets it, or nil and the reason.
function relay.pack(session, stanza)
	local name, attr = stanza.name, stanza.attr;
	-- Prosody routes an element of any name, if it is in the stream's namespace.
	if name ~= "iq" and name ~= "message" then return nil, "Only an IQ or a message may carry a payload"; end
	if not (is_short(attr.id) and is_short(attr.type)) then return nil, "The id or the type is too long"; end
	if attr.type == "error" then return carrier(session, name, attr, nil, error_of(stanza)); end
	if name == "iq" and attr.type == "get" then
		local query = stanza.tags[1];
		local xmlns, node = query.attr.xmlns, query.attr.node;
		if not (is_short(query.name) and is_short(xmlns) and is_short(node)) then return nil, "The query is too long"; end
		return carrier(session, name, attr, text_of(st.stanza(query.name, { xmlns = xmlns; node = node })));
	end
	-- The serialiser recurses, and fails on a very deep payload.
	local serialised, payload = pcall(payload_of, stanza);
	if not serialised then return nil, "The payload is too deep"; end
	if payload and #payload > LARGEST_PAYLOAD then return nil, "The payload is larger than the limit of 4 MiB"; end
	return carrier(session, name, attr, payload and base64.encode(payload));
end

function relay.presence(session, component)
	return carrier(session, "presence", { to = component; type = not session.oadr.available and "unavailable" or nil });
end

function relay.login(session, component)
	local der = session.oadr.certificate:pem():gsub("%-%-%-%-%-[^\n]*", ""):gsub("%s", "");
	local login = "<login xmlns='"..RELAY.."' sha256='"..session.oadr.sha256.."'>"..der.."</login>";
	return written("message", session.full_jid, { to = component }, login);
end

function relay.welcome(hello)
	return st.reply(hello):tag("hello", { xmlns = RELAY; limit = ("%.0f"):format(link_limit) });
end

-- The fingerprint that a stanza of the component is for.
function relay.recipient_of(stanza)
	local child = stanza:get_child("relay", RELAY);
	return child and child.attr.sha256;
end

-- Whether text that is written between a stanza's tags ends where it began, and never outside them.
local function stays_inside(content)
	local parser = lxp.new(NO_CALLBACKS);
	local whole = parser:parse("<content>"..content.."</content>") and parser:parse();
	-- Closing a parser that has failed raises an error, once it has freed its memory.
	pcall(parser.close, parser);
	return whole;
end

-- A stanza of the component as the VEN gets it, or no text and the reason. It is text, so that the serialiser never
-- sees the payload.
function relay.unpack(stanza)
	local attr, child = stanza.attr, stanza:get_child("relay", RELAY);
	local element = child.tags[1] or stanza:get_child("error");
	local content = element and text_of(element) or base64.decode(child:get_text()) or "";
	if not (element or content == "" or stays_inside(content)) then
		module:log("warn", "A payload for %s is not well-formed XML, and is not sent", attr.to);
		return "", "The payload is not well-formed XML";
	end
	return written(stanza.name, attr.from, attr, content);
end

return relay;
