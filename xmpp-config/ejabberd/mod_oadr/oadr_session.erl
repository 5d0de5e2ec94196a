%% A VEN's connection once it is bound: whom it may reach, who may reach it, and for how long.
-module(oadr_session).

-export([start/1, take/2, relay_again/4, deliver/2, routed/2, check_alive/1, leave/1]).

-include("oadr.hrl").

-define(SERVER_QUERIES, [<<"urn:xmpp:ping">>, <<"urn:xmpp:time">>, <<"urn:ietf:params:xml:ns:xmpp-session">>,
                         <<"http://jabber.org/protocol/disco#info">>, <<"http://jabber.org/protocol/disco#items">>]).
-define(ROSTER, <<"jabber:iq:roster">>).

start(Conn) ->
    check_alive(Conn#conn{heard_at = erlang:monotonic_time(millisecond)}).

%% From a VEN --------------------------------------------------------------------------------------------------------

take(Stanza, #conn{identity = Identity, jid = Jid} = Conn) ->
    Outline = oadr_stanza:outline(Stanza),
    Envelope = (oadr_xml:envelope(Outline))#envelope{from = Jid},
    case {oadr_login:has_expired(Identity), oadr_xml:value(<<"xmlns">>, Outline)} of
        {true, _} -> expire(Conn);
        {false, ?CLIENT} ->
            case fault_of(Envelope, oadr_xml:children(Outline)) of
                none -> direct(recipient(Envelope#envelope.to), Envelope, Stanza, Conn);
                Fault -> oadr_conn:refuse(Envelope, oadr_refusal:malformed(Fault), Conn)
            end;
        {false, <<"http://etherx.jabber.org/streams">>} -> oadr_conn:close(Conn);
        {false, _} -> oadr_conn:fail('unsupported-stanza-type', <<"A VEN may send only stanzas">>, Conn)
    end.

%% RFC 6120, 8.2.3.
fault_of(#envelope{name = Name}, _) when Name == <<"message">>; Name == <<"presence">> -> none;
fault_of(#envelope{name = Name}, _) when Name /= <<"iq">> -> <<"Only an IQ or a message may carry a payload">>;
fault_of(#envelope{id = undefined}, _) -> <<"An IQ needs an id">>;
fault_of(#envelope{type = Type}, _) when Type == <<"result">>; Type == <<"error">> -> none;
fault_of(#envelope{type = Type}, _) when Type /= <<"get">>, Type /= <<"set">> -> <<"An IQ needs a valid type">>;
fault_of(_, [_Query]) -> none;
fault_of(_, _) -> <<"An IQ get or set has exactly one child">>.

recipient(undefined) ->
    nobody;
recipient(To) ->
    {Host, Component} = {mod_oadr:option(host), mod_oadr:option(component)},
    try jid:tolower(jid:decode(To)) of
        {_, Component, _} = Service -> {component, jid:encode(Service)};
        {<<>>, Host, <<>>} -> host;
        _ -> stranger
    catch error:{bad_jid, _} -> malformed
    end.

direct(nobody, #envelope{name = <<"presence">>, type = Type} = Envelope, _, Conn) ->
    %% RFC 6121, 4.2.2: a client hears its own broadcast.
    oadr_conn:write([oadr_xml:stanza(Envelope#envelope{id = undefined}, []) || announce(Type)], Conn);
direct({component, _}, #envelope{name = <<"presence">>, type = Type}, _, Conn) ->
    announce(Type),
    Conn;
direct({component, Service}, Envelope, Stanza, Conn) ->
    case oadr_relay:contents(Envelope, Stanza) of
        {ok, Inside, After} -> relay(Envelope#envelope{to = Service}, Inside, After, Conn);
        {error, Text} -> oadr_conn:refuse(Envelope, oadr_refusal:malformed(Text), Conn)
    end;
direct(Server, #envelope{name = <<"iq">>} = Envelope, Stanza, Conn) when Server == nobody; Server == host ->
    ask_server(Envelope, oadr_stanza:outline(Stanza), Conn);
direct(malformed, Envelope, _, Conn) ->
    oadr_conn:refuse(Envelope#envelope{to = mod_oadr:option(host)}, {modify, 'jid-malformed', undefined}, Conn);
direct(_, Envelope, _, Conn) ->
    oadr_conn:refuse(Envelope, oadr_refusal:forbidden(<<"A VEN may reach only the VTN">>), Conn). % rule 515

announce(Type) when Type == undefined; Type == <<"unavailable">> -> oadr_hub:set_available(Type == undefined), true;
announce(_Subscription) -> false.

ask_server(#envelope{type = Type}, _, Conn) when Type == <<"result">>; Type == <<"error">> ->
    Conn;
ask_server(#envelope{type = Type} = Envelope, #xmlel{attrs = Attributes} = Request, Conn) ->
    [Query] = oadr_xml:children(Request),
    Namespace = oadr_xml:value(<<"xmlns">>, Query),
    case lists:member(Namespace, ?SERVER_QUERIES) of
        true ->
            WithoutSender = Request#xmlel{attrs = lists:keydelete(<<"from">>, 1, Attributes)},
            oadr_conn:feed({xmlstreamelement, WithoutSender}, Conn);
        false when Type == <<"get">>, Namespace == ?ROSTER -> % 7.4.5.8
            Empty = oadr_xml:tag("query", [{"xmlns", ?ROSTER}], []),
            oadr_conn:write(oadr_xml:reply(Envelope, <<"result">>, Empty), Conn);
        false -> oadr_conn:refuse(Envelope, oadr_refusal:unknown(), Conn)
    end.

%% A payload that one replica has handed back, for the holder of this lease.
relay_again(Envelope, Lease, Base64, Conn) ->
    relay(Envelope, Base64, [], Conn#conn{lease = Lease}).

relay(Envelope, Inside, After, #conn{identity = #identity{sha256 = Sha256}, lease = Lease} = Conn) ->
    Carrier = oadr_relay:carrier(Envelope, Sha256, Lease, Inside, After),
    case oadr_hub:relay(oadr_links:route(Envelope, Lease), Carrier) of
        ok -> Conn;
        detached -> oadr_conn:refuse(Envelope, oadr_refusal:detached(), Conn);
        busy -> oadr_conn:refuse(Envelope, {wait, 'resource-constraint', <<"The VTN is not keeping up">>}, Conn)
    end.

%% To a VEN ----------------------------------------------------------------------------------------------------------

deliver(#delivery{envelope = Envelope, content = Content, lease = Lease} = Delivery, Conn) ->
    case oadr_relay:unpack(Content) of
        {ok, Text} -> write_if_current(oadr_xml:stanza(Envelope, Text), Delivery, with_lease(Lease, Conn));
        error ->
            logger:warning("A payload for ~ts is not well-formed XML, and is not sent", [Conn#conn.jid]),
            Conn
    end.

with_lease(undefined, Conn) -> Conn;
with_lease(Lease, Conn) -> Conn#conn{lease = Lease}.

%% Only this process writes to the VEN, so an older epoch cannot follow a newer one.
write_if_current(Text, #delivery{lease = Lease, epoch = Epoch} = Delivery, #conn{identity = Identity} = Conn) ->
    case {oadr_login:has_expired(Identity), oadr_leases:compare(Lease, Epoch)} of
        {true, _} -> hand_back(Delivery, oadr_refusal:absent()), expire(Conn);
        {false, older} -> hand_back(Delivery, {cancel, conflict, <<"The lease has a newer epoch">>}), Conn;
        %% The VEN may move to another node as soon as it has read this, so every node has to know first.
        {false, newer} -> oadr_hub:raise_epoch(Lease, Epoch), write_if_current(Text, Delivery, Conn);
        {false, current} -> oadr_conn:write(Text, Conn)
    end.

hand_back(#delivery{link = Link, envelope = Envelope}, Refusal) ->
    oadr_component:write(Link, oadr_refusal:answer(Envelope, Refusal)).

%% Of what ejabberd's router brings, only the server's own answers pass.
routed(Packet, #conn{identity = #identity{user = User}, stream = Stream} = Conn) ->
    Host = mod_oadr:option(host),
    IsServers = lists:member(jid:tolower(xmpp:get_from(Packet)), [{<<>>, Host, <<>>}, {User, Host, <<>>}]),
    case IsServers andalso element(1, Packet) == iq andalso lists:member(xmpp:get_type(Packet), [result, error]) of
        true -> Conn#conn{stream = oadr_stream:info({route, Packet}, Stream)};
        false -> oadr_stream:bounce(Packet, oadr_refusal:forbidden(<<"Only the VTN may reach a VEN">>)), Conn
    end.

%% Its end -----------------------------------------------------------------------------------------------------------

%% XEP-0199. A VEN that stays silent is pinged after one interval, and dropped before the second ends.
check_alive(#conn{identity = Identity, heard_at = HeardAt, pinged = Pinged, jid = Jid} = Conn) ->
    Interval = mod_oadr:option(ping_interval),
    UntilPing = HeardAt + Interval - erlang:monotonic_time(millisecond),
    case oadr_login:has_expired(Identity) of
        true -> expire(Conn);
        false when Pinged -> oadr_conn:fail('connection-timeout', <<"No answer to a ping">>, Conn);
        false when UntilPing > 0 -> erlang:send_after(UntilPing, self(), check_alive), Conn;
        false ->
            erlang:send_after(Interval * 3 div 4, self(), check_alive),
            oadr_conn:write(oadr_relay:ping(Jid), Conn#conn{pinged = true})
    end.

expire(Conn) ->
    oadr_conn:fail(reset, <<"The certificate has expired">>, Conn).

leave(#conn{jid = undefined}) ->
    ok;
leave(_Conn) ->
    oadr_hub:leave(),
    hand_back_the_rest().

hand_back_the_rest() ->
    receive #delivery{} = Delivery -> hand_back(Delivery, oadr_refusal:absent()), hand_back_the_rest()
    after 0 -> ok
    end.
