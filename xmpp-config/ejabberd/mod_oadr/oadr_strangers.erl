%% Anyone can connect and be refused, so both are bounded on each node.
-module(oadr_strangers).

-export([new/0, join/0, may_report/0]).

-define(PLACES, 4096).
-define(MOST_REPORTS, 20). % in a second

new() ->
    ets:new(?MODULE, [named_table, public]).

%% The newest connections are in a ring. One that is not bound by the time that its place is needed is closed, so
%% idle connections cannot keep a VEN out.
join() ->
    Place = ets:update_counter(?MODULE, last_place, {2, 1, ?PLACES, 1}, {last_place, 0}),
    [Earlier ! crowded_out || {_, Earlier} <- ets:lookup(?MODULE, Place)],
    ets:insert(?MODULE, {Place, self()}).

%% Whether one more refusal may reach the log and the VTN. Only the hub asks.
may_report() ->
    Now = erlang:monotonic_time(second),
    Count = case ets:lookup(?MODULE, reports) of
                [{_, Now, Earlier}] -> Earlier + 1;
                _ -> 1
            end,
    ets:insert(?MODULE, {reports, Now, Count}),
    Count =< ?MOST_REPORTS.
