%% The cluster's component links as one hub knows them, and which of them gets a stanza.
-module(oadr_links).

-export([new/0, add/3, remove/2, pids/1, on_node/2, displaced_by/3, prefix_of/1, route/2, send/4, written/3]).
-export_type([links/0, route/0]).

-include("oadr.hrl").

-define(MOST_UNWRITTEN, (32 * ?MIB)).

%% By pid: what a link's hello said, and the bytes from this hub that it has yet to write.
-opaque links() :: #{pid() => {hello(), non_neg_integer()}}.
-type hello() :: #{prefix := binary(), replica := boolean(), process := binary() | undefined}.
-type route() :: [{prefix, binary()} | {lease, byte() | undefined} | any].

new() -> #{}.

add(Link, Hello, Links) ->
    {_, Unwritten} = maps:get(Link, Links, {Hello, 0}),
    Links#{Link => {Hello, Unwritten}}.

remove(Gone, Links) -> maps:without(Gone, Links).
pids(Links) -> maps:keys(Links).
on_node(Node, Links) -> [{Link, Hello} || {Link, {Hello, _}} <- maps:to_list(Links), node(Link) == Node].

displaced_by(Link, Hello, Links) ->
    [Other || {Other, {Its, _}} <- maps:to_list(Links), Other /= Link, not stand_together(Hello, Its)].

%% Only replicas do. What is still on its way over a replica's earlier link is older than its epochs say.
stand_together(#{replica := true, process := One}, #{replica := true, process := Other}) -> One == undefined orelse One /= Other;
stand_together(_, _) -> false.

prefix_of(undefined) -> undefined;
prefix_of(Id) -> hd(binary:split(Id, <<"-">>)).

%% The ways to find a link for a VEN's stanza, in the order in which they are tried.
-spec route(#envelope{}, byte() | undefined) -> route().
route(#envelope{name = <<"iq">>, type = Type, id = Id}, _Lease) when Type == <<"result">>; Type == <<"error">> ->
    [{prefix, prefix_of(Id)}];
route(#envelope{type = <<"error">>, id = Id}, Lease) -> [{prefix, prefix_of(Id)}, {lease, Lease}, any];
route(_Request, Lease) -> [{lease, Lease}, any].

-spec send(route(), pid(), binary(), links()) -> {ok | detached | busy, links()}.
send(Route, Sender, Text, Links) ->
    case [Link || Way <- Route, Link <- find(Way, Sender, Links)] of
        [] -> {detached, Links};
        [Link | _] -> send_to(Link, Text, Links)
    end.

find({prefix, Prefix}, _Sender, Links) ->
    [Link || {Link, {#{prefix := Its}, _}} <- maps:to_list(Links), Its == Prefix];
find({lease, Lease}, _Sender, Links) ->
    [Holder || Holder <- [oadr_leases:holder(Lease)], is_map_key(Holder, Links)];
find(any, _Sender, Links) when map_size(Links) == 0 ->
    [];
find(any, Sender, Links) ->
    [lists:nth(1 + erlang:phash2(Sender, map_size(Links)), lists:sort(pids(Links)))].

send_to(Link, Text, Links) ->
    case maps:get(Link, Links) of
        {_, Unwritten} when Unwritten + byte_size(Text) > ?MOST_UNWRITTEN ->
            {busy, Links};
        {Hello, Unwritten} ->
            Link ! {relayed, self(), Text},
            {ok, Links#{Link := {Hello, Unwritten + byte_size(Text)}}}
    end.

written(Link, Bytes, Links) ->
    case Links of
        #{Link := {Hello, Unwritten}} -> Links#{Link := {Hello, max(0, Unwritten - Bytes)}};
        _ -> Links
    end.
