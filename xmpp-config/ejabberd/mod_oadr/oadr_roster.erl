%% The cluster's VENs as one link has announced them. News from two nodes comes in any order, so of the connections
%% that the component takes for one, only the newest is announced, and the end of an older one is not.
-module(oadr_roster).

-export([new/0, hear/2, lose_node/2, find/3]).
-export_type([roster/0]).

-include("oadr.hrl").

%% `by_peer` has the connections of one certificate under one address, the newest first.
-record(roster, {peer_of = #{} :: #{pid() => peer()}, by_peer = #{} :: #{peer() => [#ven{}]}}).
-type peer() :: {Address :: binary(), Sha256 :: binary()}.
-opaque roster() :: #roster{}.

new() -> #roster{}.

peer(Jid, Sha256) -> {oadr_binding:asked_for(Jid, Sha256), Sha256}.

-spec find(binary(), binary(), roster()) -> {ok, pid()} | error.
find(Jid, Sha256, #roster{by_peer = ByPeer}) ->
    case maps:get(peer(Jid, Sha256), ByPeer, []) of
        [#ven{jid = Jid, pid = Pid} | _] -> {ok, Pid};
        _ -> error
    end.

%% Returns the stanzas that tell the component.
-spec hear({login, #ven{}} | {presence, pid(), boolean()} | {logout, pid()}, roster()) -> {iodata(), roster()}.
hear({login, #ven{pid = Pid, jid = Jid, identity = #identity{sha256 = Sha256}} = Ven},
     #roster{peer_of = PeerOf} = Roster) ->
    Add = fun(Vens) -> lists:reverse(lists:keysort(#ven.born, lists:keystore(Pid, #ven.pid, Vens, Ven))) end,
    change(Pid, Add, Roster#roster{peer_of = PeerOf#{Pid => peer(Jid, Sha256)}});
hear({presence, Pid, Available}, Roster) ->
    Set = fun(#ven{pid = Its} = Ven) when Its == Pid -> Ven#ven{available = Available}; (Ven) -> Ven end,
    change(Pid, fun(Vens) -> lists:map(Set, Vens) end, Roster);
hear({logout, Pid}, Roster) ->
    {Stanzas, Next} = change(Pid, fun(Vens) -> lists:keydelete(Pid, #ven.pid, Vens) end, Roster),
    {Stanzas, Next#roster{peer_of = maps:remove(Pid, Next#roster.peer_of)}}.

lose_node(Node, #roster{peer_of = PeerOf} = Roster) ->
    lists:mapfoldl(fun hear/2, Roster, [{logout, Pid} || Pid <- maps:keys(PeerOf), node(Pid) == Node]).

change(Pid, Change, #roster{peer_of = PeerOf, by_peer = ByPeer} = Roster) ->
    case PeerOf of
        #{Pid := Peer} ->
            Before = maps:get(Peer, ByPeer, []),
            After = Change(Before),
            {announcement(Pid, Before, After), Roster#roster{by_peer = store(Peer, After, ByPeer)}};
        _ ->
            {[], Roster}
    end.

store(Peer, [], ByPeer) -> maps:remove(Peer, ByPeer);
store(Peer, Vens, ByPeer) -> ByPeer#{Peer => Vens}.

announcement(Changed, [#ven{pid = Newest} | _], [#ven{pid = Newest} = Ven | _]) ->
    [oadr_relay:presence(Ven) || Changed == Newest];
announcement(_Changed, Before, After) ->
    [[oadr_relay:presence(Old#ven{available = false}) || Old <- lists:sublist(Before, 1)],
     [[oadr_relay:login(New) | [oadr_relay:presence(New) || New#ven.available]] || New <- lists:sublist(After, 1)]].
