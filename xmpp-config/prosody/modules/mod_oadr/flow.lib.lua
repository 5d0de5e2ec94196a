-- Keeps one connection from taking the server's time or memory. docs/xmpp.md states these limits.
local filters = require "util.filters";
local monotonic = require "util.time".monotonic;

local MiB = 1024 * 1024;

-- What a VEN may use each second, and how many seconds' worth it may use at once.
local STANZAS, BYTES, CPU_SECONDS = 100, MiB, 0.1;
local BURST = 10;

local MOST_UNSENT_TO_VEN = 10 * MiB;
local MOST_UNSENT_TO_COMPONENT = 32 * MiB;

local MOST_CONNECTIONS = 4; -- of one certificate
local MOST_BEFORE_LOGIN = 64 * 1024;

-- By SHA-256: a certificate's sessions, and the time until which its allowance is spent.
local accounts = {};

local flow = {};

-- Until the login there is no certificate to hold to a rate, and no need for more than a few short elements.
function flow.limit_stranger(session)
	if session.oadr_heard then return; end
	session.oadr_heard = 0;
	filters.add_filter(session, "bytes/in", function (data)
		if session.username then return data; end
		session.oadr_heard = session.oadr_heard + #data;
		if session.oadr_heard <= MOST_BEFORE_LOGIN then return data; end
		flow.close_now(session, "policy-violation", "Too much was sent before the login");
	end);
end

local function without_closed(sessions)
	local open = {};
	for _, session in ipairs(sessions) do
		if not session.destroyed then open[#open + 1] = session; end
	end
	return open;
end

local function join_account(session)
	local account = accounts[session.oadr.sha256] or { sessions = {}; spent_until = 0 };
	accounts[session.oadr.sha256] = account;
	account.sessions = without_closed(account.sessions);
	table.insert(account.sessions, session);
	if #account.sessions > MOST_CONNECTIONS then
		flow.close_now(table.remove(account.sessions, 1), "conflict", "This certificate has too many connections");
	end
	return account;
end

module:add_timer(60, function ()
	local now = monotonic();
	for sha256, account in pairs(accounts) do
		account.sessions = without_closed(account.sessions);
		if #account.sessions == 0 and account.spent_until < now then accounts[sha256] = nil; end
	end
	return 60;
end);

local function unsent_bytes(conn)
	local buffer, total = conn.writebuffer, 0;
	if type(buffer) ~= "table" then return type(buffer) == "string" and #buffer or 0; end
	for _, piece in ipairs(buffer) do total = total + #piece; end
	return total;
end

-- Returns a function that says whether `conn` has room for some more bytes. Counting the buffer is slow, so that
-- is done only when what was written could have filled it, and not again for a moment if it is full.
local function backlog(conn, most)
	local at_most, full_until = 0, 0;
	return function (bytes)
		if at_most + bytes > most and monotonic() > full_until then
			at_most = unsent_bytes(conn);
			if at_most + bytes > most then full_until = monotonic() + 0.1; end
		end
		if at_most + bytes > most then return false; end
		at_most = at_most + bytes;
		return true;
	end
end

function flow.component_backlog(link)
	return backlog(link.conn, MOST_UNSENT_TO_COMPONENT);
end

local function pause(conn, seconds)
	if conn.pausefor then return conn:pausefor(seconds); end
	conn:pause();
	module:add_timer(seconds, function () conn:resume(); end);
end

function flow.close_now(session, condition, text)
	local conn = session.conn;
	if session.destroyed then return; end
	module:log("warn", "Closing %s: %s", session.full_jid or session.ip, text);
	session:close({ condition = condition; text = text });
	-- Otherwise the buffer is kept for minutes, in the hope of sending it.
	if conn and conn.setwritetimeout and conn.conn then conn:setwritetimeout(1); end
end

-- Returns a function to call after each read, with what that read cost. A VEN that is over its rate loses nothing:
-- its socket is not read until it is within the rate again. That function returns the length of such a pause.
function flow.watch(session)
	local has_room, overrun = backlog(session.conn, MOST_UNSENT_TO_VEN), false;
	-- What it is sent counts too, since a short request can have a long answer.
	local sent = 0;
	filters.add_filter(session, "bytes/out", function (text)
		sent = sent + #text;
		if overrun then return nil; end
		if has_room(#text) then return text; end
		overrun = true;
		module:add_timer(0, function ()
			flow.close_now(session, "resource-constraint", "It does not read what it is sent");
		end);
	end);

	local account = join_account(session);
	return function (now, stanzas, bytes, cpu_seconds)
		account.spent_until = math.max(account.spent_until, now)
			+ math.max(stanzas / STANZAS, (bytes + sent) / BYTES, cpu_seconds / CPU_SECONDS);
		sent = 0;
		local wait = account.spent_until - now - BURST;
		if wait <= 0 or not session.conn or session.destroyed then return 0; end
		if not account.paced then
			module:log("warn", "%s is over its rate, and is slowed down", session.full_jid or session.ip);
		end
		account.paced = true;
		pause(session.conn, wait);
		return wait;
	end
end

return flow;
