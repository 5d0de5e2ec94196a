-- Keeps each stanza's content as the VEN wrote it, since Prosody's serialiser rewrites namespace prefixes.
--
-- Expat still parses every byte and alone decides what a stanza is. The framer only chooses where the bytes are
-- cut: it hands over a stanza's bytes up to each end tag of that stanza's name. When expat then completes a stanza,
-- the bytes held since its start tag are exactly that stanza.
local concat, find, sub = table.concat, string.find, string.sub;

local LONGEST_STREAM_TAG = 10000;

local framer = {};
framer.__index = framer;

-- `parse(bytes)` feeds expat. `limit` bounds the bytes held for one stanza.
local function new(parse, limit)
	return setmetatable({ parse = parse; limit = limit; state = framer.between_stanzas; size = 0 }, framer);
end

-- Whether content uses a prefix that one of the tags around it declares. A doubtful case counts as a use.
local function inherits_prefix(content, outer_tags)
	local declared = {};
	for prefix in outer_tags:gmatch("%sxmlns:([^%s=]+)") do declared[prefix] = true; end
	declared.stream, declared.xml = nil, nil;
	if not next(declared) then return false; end
	for prefix in content:gmatch("[<%s'\"]([^<%s'\":]+):") do
		if declared[prefix] then return true; end
	end
	return false;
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
	local whole = concat(self.pieces);
	local end_tag = #whole - #self.end_tag;
	while sub(whole, end_tag, end_tag) ~= "<" do end_tag = end_tag - 1; end
	local content = sub(whole, #self.start_tag + 1, end_tag - 1);
	-- Under a prefixed stanza, the default namespace may be the payload's.
	if find(self.end_tag, ":", 1, true) then return nil; end
	if inherits_prefix(content, self.stream_tag..self.start_tag) then return nil; end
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
	return self.parse(bytes);
end

function framer:finish_stanza()
	self.state, self.pieces, self.size = framer.between_stanzas, nil, 0;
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
	if name and self.stream_tag and sub(tag, -2) ~= "/>" then
		self.start_tag, self.end_tag, self.recent = tag, "</"..name, "";
		self.state = framer.in_content;
		return true;
	end
	if name and not self.stream_tag then
		-- It is read again for every stanza.
		if #tag > LONGEST_STREAM_TAG then return nil, "stanza-too-large"; end
		self.stream_tag = tag;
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
	local ok, err = self:hand_over();
	if self.done then
		self:finish_stanza();
	else
		self.state = framer.in_content;
	end
	return ok and after, err;
end

return { new = new };
