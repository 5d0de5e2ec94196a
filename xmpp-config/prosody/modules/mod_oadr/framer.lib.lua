-- Keeps each stanza's content as the VEN wrote it, since Prosody's serialiser rewrites namespace prefixes.
--
-- Expat still parses every byte and alone decides what a stanza is. The framer only chooses where the bytes are
-- cut: it hands over a stanza's bytes up to each end tag of that stanza's name. When expat then completes a stanza,
-- the bytes held since its start tag are exactly that stanza.
--
-- Building a payload's elements in Lua would take most of the server's time. So where a parser of its own finds that
-- the content is one whole OpenADR document, the stream's parser gets the stanza with an empty element in its place.
local lxp = require "lxp";

local concat, find, sub = table.concat, string.find, string.sub;

local LONGEST_STREAM_TAG = 10000;
-- A stanza's name is copied at every read, and an error in reply holds it twice.
local LONGEST_STANZA_NAME = 300;
-- Expat copies a namespace for each name in it, so its length multiplies the work. The VTN takes 256 characters.
local LONGEST_NAMESPACE = 300;
-- The stream's parser builds a tree, at hundreds of bytes for each element or attribute, and the serialiser recurses.
local MOST_NODES, MOST_LEVELS = 125000, 10000;
local LONGEST_UNCOUNTED = MOST_LEVELS * #"<a>";
local PLACEHOLDER = "<oadrPayload xmlns='http://openadr.org/oadr-2.0b/2012/07'/>";
local NO_CALLBACKS = {};

local framer = {};
framer.__index = framer;

-- `parse(bytes)` feeds expat. `limit` bounds the bytes held for one stanza.
local function new(parse, limit)
	return setmetatable({ parse = parse; limit = limit; state = framer.between_stanzas; size = 0 }, framer);
end

local function prefixes_of(tag)
	if not find(tag, "xmlns:", 1, true) then return nil; end
	local declared = {};
	for prefix in tag:gmatch("%sxmlns:([^%s=]+)") do declared[prefix] = true; end
	declared.stream, declared.xml = nil, nil;
	return next(declared) and declared;
end

-- Whether content uses a prefix that a tag around it declares. A doubtful case counts as a use.
local function inherits_prefix(content, declared)
	if not declared then return false; end
	for prefix in content:gmatch("[<%s'\"]([^<%s'\":]+):") do
		if declared[prefix] then return true; end
	end
	return false;
end

-- Text that only looks like a declaration counts too.
local function has_long_namespace(bytes)
	local at = #bytes > LONGEST_NAMESPACE and find(bytes, "xmlns", 1, true);
	while at do
		local quote, after = bytes:match("^[^%s=]*%s*=?%s*(['\"]?)()", at);
		if quote ~= "" and (find(bytes, quote, after, true) or #bytes) - after > LONGEST_NAMESPACE then return true; end
		at = find(bytes, "xmlns", after, true);
	end
	return false;
end

-- Comments, instructions and a DOCTYPE are for the stream's parser to refuse.
local function is_plain_payload(content)
	if not (find(content, "^%s*<oadr") or find(content, "^%s*<[%w_.-]+:oadr")) then return false; end
	if find(content, "<!", 1, true) or find(content, "<?", 1, true) or has_long_namespace(content) then return false; end
	local parser = lxp.new(NO_CALLBACKS, "\1");
	local whole = parser:parse(content) and parser:parse();
	-- Closing a parser that has failed raises an error, once it has freed its memory.
	pcall(parser.close, parser);
	return whole and true or false;
end

-- Returns a function that takes one stanza's bytes as they come, and gives an error once its tree is too large.
local function tree_counter()
	local nodes, levels, too_large = 0, 0, false;
	local parser = lxp.new({
		StartElement = function (parser, _, attributes)
			nodes, levels = nodes + 1 + #attributes, levels + 1;
			too_large = nodes > MOST_NODES or levels > MOST_LEVELS;
			if too_large then parser:stop(); end
		end;
		EndElement = function () levels = levels - 1; end;
	});
	return function (bytes)
		local ok, err = parser:parse(bytes);
		if not ok then pcall(parser.close, parser); end
		return too_large and "stanza-too-large" or err;
	end
end

function framer:feed(data)
	local at = 1;
	while at <= #data do
		local err;
		at, err = self:state(data, at);
		if not at then return nil, err; end
		if self.size > self.limit then return nil, "stanza-too-large"; end
	end
	return true;
end

-- Call this when expat completes a stanza. Returns its content, or nil if those bytes cannot stand alone.
function framer:completed()
	local exact = self.state == framer.in_end_tag and not self.done;
	self.done = true;
	if not exact then return nil; end
	return self.payload or self:content();
end

-- What lies between the start tag and the end tag that was read last, if it can stand alone.
function framer:content()
	local whole = concat(self.pieces);
	local content = sub(whole, #self.start_tag + 1, self.content_end);
	-- Under a prefixed stanza, the default namespace may be the payload's.
	if find(self.end_tag, ":", 1, true) then return nil; end
	if inherits_prefix(content, self.stream_prefixes) or inherits_prefix(content, prefixes_of(self.start_tag)) then
		return nil;
	end
	return content;
end

function framer:hold(data, from, to)
	self.pieces[#self.pieces + 1] = sub(data, from, to);
	self.size = self.size + to - from + 1;
	return to + 1;
end

function framer:hand_over()
	local bytes = concat(self.pieces, "", self.handed_over + 1);
	self.handed_over = #self.pieces;
	if has_long_namespace(bytes) then return nil, "a namespace is too long"; end
	local err = self.size > LONGEST_UNCOUNTED and self:count(bytes);
	if err then return nil, err; end
	return self.parse(bytes);
end

-- The count starts late, so it begins with all that is held.
function framer:count(bytes)
	if self.counter then return self.counter(bytes); end
	self.counter = tree_counter();
	return self.counter(concat(self.pieces));
end

-- At a stanza's first end tag, if that is written in the usual way.
function framer:hand_over_placeholder()
	local content = self.handed_over == 0 and self.size == self.content_end + #self.end_tag + 1 and self:content();
	local has_plain_tag = #self.start_tag <= LONGEST_UNCOUNTED and not has_long_namespace(self.start_tag);
	if not (content and has_plain_tag and is_plain_payload(content)) then return self:hand_over(); end
	self.payload, self.handed_over = content, #self.pieces;
	return self.parse(self.start_tag..PLACEHOLDER..self.end_tag..">");
end

function framer:finish_stanza()
	self.state, self.pieces, self.size, self.payload, self.counter = framer.between_stanzas, nil, 0, nil, nil;
end

-- Each state takes the data and a position, and returns the next position, or nil and an error.

-- White space here is a keep-alive, and is dropped so that it cannot pile up.
function framer:between_stanzas(data, at)
	local start = find(data, "[^ \t\r\n]", at);
	if not start then return #data + 1; end
	if sub(data, start, start) ~= "<" then return nil, "text between stanzas"; end
	self.state, self.pieces, self.handed_over, self.done = framer.in_start_tag, {}, 0, false;
	return start;
end

function framer:in_start_tag(data, at)
	local stop = find(data, self.quote or "[>'\"]", at);
	if not stop then return self:hold(data, at, #data); end
	local after, found = self:hold(data, at, stop), sub(data, stop, stop);
	if found ~= ">" then
		self.quote = not self.quote and found or nil;
		return after;
	end
	local ok, err = self:start_tag_read(concat(self.pieces));
	return ok and after, err;
end

function framer:start_tag_read(tag)
	local name = tag:match("^<([^%s/>!?]+)");
	if sub(tag, 2, 2) == "!" then return nil, "restricted XML between stanzas"; end
	if name and #name > LONGEST_STANZA_NAME then return nil, "a stanza's name is too long"; end
	if name and self.stream_tag and sub(tag, -2) ~= "/>" then
		self.start_tag, self.end_tag, self.recent = tag, "</"..name, "";
		self.state = framer.in_content;
		return true;
	end
	if name and not self.stream_tag then
		-- It is read again for every stanza.
		if #tag > LONGEST_STREAM_TAG then return nil, "stanza-too-large"; end
		self.stream_tag, self.stream_prefixes = tag, prefixes_of(tag);
	end
	local ok, err = self:hand_over();
	self:finish_stanza();
	return ok, err;
end

-- `recent` is the end of the data before, in case the end tag is split between two reads.
function framer:in_content(data, at)
	local end_tag, recent = self.end_tag, self.recent;
	local _, stop = find(recent..sub(data, at, at + #end_tag - 2), end_tag, 1, true);
	if stop then
		stop = at + stop - #recent - 1;
	else
		_, stop = find(data, end_tag, at, true);
	end
	if stop then
		self.state, self.recent = framer.in_end_tag, "";
		self.content_end = self.size + stop - at + 1 - #end_tag;
	else
		self.recent = sub(recent..sub(data, math.max(at, #data - #end_tag)), 1 - #end_tag);
	end
	return self:hold(data, at, stop or #data);
end

-- What looked like the end tag may be a longer name, a nested element, or text inside CDATA.
function framer:in_end_tag(data, at)
	local stop = find(data, ">", at, true);
	if not stop then return self:hold(data, at, #data); end
	local after = self:hold(data, at, stop);
	local ok, err = self:hand_over_placeholder();
	if self.done then
		self:finish_stanza();
	else
		self.state, self.payload = framer.in_content, nil;
	end
	return ok and after, err;
end

return { new = new };
