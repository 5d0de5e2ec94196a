%% Revoked certificates: each link's list, by the last 20 digits of their SHA-256. The hub keeps the lists, and
%% their union is in a table that connections read.
-module(oadr_bars).

-export([new/0, replace/4, adopt/3, is_barred/1]).

new() ->
    ets:new(?MODULE, [named_table, {read_concurrency, true}]),
    #{}.

%% The list of a link that has gone is kept until now, so that a restart of the VTN lets nobody in.
replace(Link, List, LiveLinks, Lists) ->
    published((maps:with(LiveLinks, Lists))#{Link => List}).

%% Takes another node's lists on meeting it. It knows best of its own links.
adopt(Node, Theirs, Lists) ->
    Own = maps:filter(fun(Link, _) -> node(Link) == Node end, Theirs),
    published(maps:merge(maps:merge(Theirs, Lists), Own)).

%% What stays barred is in the table throughout.
published(Lists) ->
    Union = maps:from_keys(lists:append(maps:values(Lists)), true),
    ets:insert(?MODULE, [{Digits} || Digits <- maps:keys(Union)]),
    [ets:delete(?MODULE, Digits) || {Digits} <- ets:tab2list(?MODULE), not is_map_key(Digits, Union)],
    Lists.

is_barred(<<_:44/binary, Digits:20/binary>>) ->
    ets:member(?MODULE, Digits).
