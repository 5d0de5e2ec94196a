%% Keeps one certificate from taking this node's time. docs/security.md states these limits.
-module(oadr_rate).

-export([new/0, charge/5, forget_idle/0]).

-include("oadr.hrl").

%% What a certificate may use each second, and how many seconds' worth it may use at once.
-define(STANZAS, 100).
-define(BYTES, ?MIB).
-define(NODES, 100000). % Parsing so many elements and attributes takes about a tenth of a second.
-define(BURST_SECONDS, 10).
-define(MICROSECONDS, 1000000).

%% {Sha256, the time until which its allowance is spent, how often it has been slowed down}
new() ->
    ets:new(?MODULE, [named_table, public, {write_concurrency, true}]).

%% Returns the milliseconds until the certificate is within its rate again.
charge(Sha256, Jid, Stanzas, Bytes, Nodes) ->
    Now = erlang:monotonic_time(microsecond),
    Cost = round(?MICROSECONDS * lists:max([Stanzas / ?STANZAS, Bytes / ?BYTES, Nodes / ?NODES])),
    AtLeastNow = {2, -1, Now, Now},
    [_, SpentUntil] = ets:update_counter(?MODULE, Sha256, [AtLeastNow, {2, Cost}], {Sha256, Now, 0}),
    Pause = max(0, (SpentUntil - Now - ?BURST_SECONDS * ?MICROSECONDS) div 1000),
    IsFirstPause = Pause > 0 andalso ets:update_counter(?MODULE, Sha256, {3, 1}, {Sha256, Now, 0}) == 1,
    IsFirstPause andalso logger:warning("~ts is over its rate, and is slowed down", [Jid]),
    Pause.

forget_idle() ->
    ets:select_delete(?MODULE, [{{'_', '$1', '_'}, [{'<', '$1', erlang:monotonic_time(microsecond)}], [true]}]).
