%% Which certificate holds which JID, in the whole cluster. Only the same certificate replaces a connection. Another
%% one with that CN gets a stand-in resource.
-module(oadr_binding).

-export([claim/2, asked_for/2]).

-include("oadr.hrl").

-define(MOST_CONNECTIONS, 4). % of one certificate
-define(LONGEST_RESOURCE, 1000). % RFC 7622 allows 1023 bytes, and a stand-in needs 17 of them.

%% Enters the calling connection at the hub.
-spec claim(#identity{}, binary()) -> {ok, Resource :: binary(), Jid :: binary()} | invalid | barred.
claim(Identity, <<>>) ->
    claim(Identity, binary:encode_hex(crypto:strong_rand_bytes(8)));
claim(#identity{user = User} = Identity, Wanted) ->
    case jid:resourceprep(Wanted) of
        <<_, _/binary>> = Resource when byte_size(Resource) =< ?LONGEST_RESOURCE ->
            Lock = {{?MODULE, User}, self()},
            global:trans(Lock, fun() -> claim(Identity, Resource, oadr_hub:connections_of(User)) end);
        _ ->
            invalid
    end.

claim(#identity{user = User, sha256 = Sha256} = Identity, Wanted, Connections) ->
    {Own, Others} = lists:partition(fun(#ven{identity = Theirs}) -> Theirs#identity.sha256 == Sha256 end, Connections),
    JidOf = fun(Resource) -> iolist_to_binary([User, $@, mod_oadr:option(host), $/, Resource]) end,
    IsTaken = fun(Resource) -> lists:keymember(JidOf(Resource), #ven.jid, Others) end,
    Resource = case IsTaken(Wanted) of
                   true -> <<Wanted/binary, (suffix(Sha256))/binary>>;
                   false -> Wanted
               end,
    Jid = JidOf(Resource),
    %% The nodes' clocks may differ.
    Born = lists:max([os:system_time(microsecond) | [Earlier + 1 || #ven{born = Earlier} <- Connections]]),
    case oadr_hub:enter(#ven{pid = self(), jid = Jid, identity = Identity, born = Born}) of
        ok -> make_room(asked_for(Jid, Sha256), Sha256, Own), {ok, Resource, Jid};
        barred -> barred
    end.

make_room(Address, Sha256, Own) ->
    {Replaced, Beside} = lists:partition(fun(#ven{jid = Jid}) -> asked_for(Jid, Sha256) == Address end, Own),
    Surplus = lists:sublist(lists:keysort(#ven.born, Beside), max(0, length(Beside) + 1 - ?MOST_CONNECTIONS)),
    [Pid ! {oadr_end, conflict, <<"Replaced by a new connection">>} || #ven{pid = Pid} <- Replaced],
    [Pid ! {oadr_end, conflict, <<"This certificate has too many connections">>} || #ven{pid = Pid} <- Surplus].

%% The JID that a stand-in stands for. Any other JID stands for itself.
asked_for(Jid, Sha256) ->
    Suffix = suffix(Sha256),
    Size = byte_size(Jid) - byte_size(Suffix),
    case Jid of
        <<Address:Size/binary, Suffix/binary>> -> Address;
        _ -> Jid
    end.

suffix(Sha256) ->
    <<$~, (binary:part(Sha256, 0, min(16, byte_size(Sha256))))/binary>>.
