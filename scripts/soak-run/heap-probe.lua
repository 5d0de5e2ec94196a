-- Run before the soak's Prosody, through LUA_INIT. It collects the garbage, and notes what is left.

local path = os.getenv("OADR_SOAK_PROSODY_HEAP")
local period = tonumber(os.getenv("OADR_SOAK_HEAP_SECONDS"))
local require = require

local function note()
	-- The second collection frees what the first has finalised, such as closed sockets.
	collectgarbage()
	collectgarbage()
	local file = assert(io.open(path, "a"))
	file:write(("%d %.0f\n"):format(os.time(), collectgarbage("count") * 1024))
	file:close()
	return period
end

-- Timers work only once Prosody has started, so this waits for it to load the module that starts it.
function _G.require(name)
	local prefix = name:match("^(.*)util%.startup$")
	if not prefix then return require(name) end
	_G.require = require
	local startup = require(name)
	local start = startup.prosody
	function startup.prosody(...)
		start(...)
		require(prefix .. "util.timer").add_task(period, note)
	end
	return startup
end
