%% What each stanza of the component asks for. It runs in that link's process.
-module(oadr_orders).

-export([take/2]).

-include("oadr.hrl").

-define(DONE, {write, []}).

%% There is no roster before the hello.
-spec take(#xmlel{}, oadr_roster:roster() | undefined) ->
          {write, iodata()} | {fail, atom(), binary()} | {attach, map(), list(), iodata()}.
take(#xmlel{name = Name} = Stanza, Roster) when Name == <<"iq">>; Name == <<"message">>; Name == <<"presence">> ->
    #envelope{from = From, to = To} = Envelope = oadr_xml:envelope(Stanza),
    {Host, Component} = {mod_oadr:option(host), mod_oadr:option(component)},
    case {parts(From), parts(To)} of
        {{_, Component, _}, {<<>>, Host, <<>>}} -> for_host(Envelope, oadr_xml:children(Stanza), Roster);
        {{_, Component, _} = Service, {_, Host, _} = Ven} ->
            for_ven(Envelope#envelope{from = jid:encode(Service), to = jid:encode(Ven)}, Stanza, Roster);
        {{_, Component, _}, malformed} -> refuse(Envelope#envelope{to = Host}, {modify, 'jid-malformed', undefined});
        {{_, Component, _}, _} ->
            refuse(Envelope, {cancel, 'not-allowed', <<"mod_oadr serves ", Host/binary, " only">>});
        _ -> {fail, 'invalid-from', <<"A stanza has to be from the component's domain">>}
    end;
take(_Other, _Roster) ->
    ?DONE.

parts(Jid) ->
    try jid:tolower(jid:decode(Jid)) catch error:_ -> malformed end.

refuse(Envelope, Refusal) ->
    {write, oadr_refusal:answer(Envelope, Refusal)}.

%% `Parse` raises an error over what it cannot read.
if_readable(Parse, Envelope, Expected, Then) ->
    try Parse() of
        Parsed -> Then(Parsed)
    catch error:_ -> refuse(Envelope, oadr_refusal:malformed(Expected))
    end.

%% For the host ------------------------------------------------------------------------------------------------------

for_host(#envelope{name = <<"iq">>, type = Type} = Envelope, [#xmlel{name = Name} = Query], Roster) ->
    Done = oadr_xml:reply(Envelope, <<"result">>, []),
    case {Type, oadr_xml:value(<<"xmlns">>, Query), Name} of
        {<<"get">>, <<"urn:xmpp:ping">>, _} -> {write, Done};
        {<<"set">>, ?RELAY, <<"hello">>} -> hello(Envelope, Query);
        {<<"set">>, ?RELAY, _} when Roster == undefined ->
            refuse(Envelope, oadr_refusal:forbidden(<<"Say hello first">>));
        {<<"set">>, ?RELAY, <<"bar">>} ->
            oadr_hub:bar(oadr_xml:words(Query), Done),
            ?DONE;
        {<<"set">>, ?RELAY, <<"leases">>} ->
            if_readable(fun() -> lists:map(fun oadr_leases:parse/1, oadr_xml:words(Query)) end, Envelope,
                        <<"A lease is a number up to 255, a colon, and an epoch below 2^53">>,
                        fun(Leases) -> oadr_hub:claim_leases(Leases, Done), ?DONE end);
        _ -> refuse(Envelope, oadr_refusal:unknown())
    end;
for_host(Envelope, _Children, _Roster) ->
    refuse(Envelope, oadr_refusal:unknown()).

hello(#envelope{id = Id} = Envelope, Hello) ->
    Said = #{prefix => oadr_links:prefix_of(Id), replica => oadr_xml:value(<<"replica">>, Hello) == <<"true">>,
             process => oadr_xml:value(<<"process">>, Hello)},
    Decode = fun(Item) -> xmpp:decode(Item, <<"http://jabber.org/protocol/disco#items">>, []) end,
    if_readable(fun() -> <<_/binary>> = Id, lists:map(Decode, oadr_xml:children(Hello)) end, Envelope,
                <<"A hello needs an id, and holds items with a jid">>,
                fun(Services) -> {attach, Said, Services, oadr_relay:welcome(Envelope)} end).

%% For a VEN ---------------------------------------------------------------------------------------------------------

for_ven(#envelope{to = Jid} = Envelope, Stanza, Roster) ->
    Children = oadr_xml:children(Stanza),
    case [{Child, Sha256} || #xmlel{name = Name} = Child <- Children, Name == <<"relay">> orelse Name == <<"again">>,
                             oadr_xml:value(<<"xmlns">>, Child) == ?RELAY,
                             <<_/binary>> = Sha256 <- [oadr_xml:value(<<"sha256">>, Child)]] of
        [{Order, Sha256} | _] when Roster /= undefined ->
            pass_on(Order, oadr_roster:find(Jid, Sha256, Roster), Envelope, Children);
        _ ->
            refuse(Envelope, oadr_refusal:forbidden(<<"Only the VTN may reach a VEN">>))
    end.

pass_on(#xmlel{name = <<"relay">>}, error, Envelope, _) ->
    refuse(Envelope, oadr_refusal:absent());
pass_on(#xmlel{name = <<"relay">>} = Relay, {ok, Connection}, Envelope, Children) ->
    if_readable(fun() -> fence(oadr_xml:value(<<"lease">>, Relay), oadr_xml:value(<<"epoch">>, Relay)) end, Envelope,
                <<"A lease is a number up to 255. An epoch is below 2^53, and needs a lease">>,
                fun({Lease, Epoch}) ->
                        Connection ! #delivery{link = self(), envelope = Envelope, lease = Lease, epoch = Epoch,
                                               content = content(Relay, Children)},
                        ?DONE
                end);
%% The VEN's connection has ended, so it will send its payload again by itself.
pass_on(#xmlel{name = <<"again">>}, error, _Envelope, _) ->
    ?DONE;
pass_on(#xmlel{name = <<"again">>} = Again, {ok, Connection}, #envelope{to = Jid} = Envelope, _) ->
    if_readable(fun() -> again(Again, Jid) end, Envelope,
                <<"An again needs a lease, the name iq or message, and a JID of the component">>,
                fun(Message) -> Connection ! Message, ?DONE end).

fence(undefined, undefined) -> {undefined, undefined};
fence(Lease, undefined) -> {oadr_leases:parse_number(Lease), undefined};
fence(Lease, Epoch) -> {oadr_leases:parse_number(Lease), oadr_leases:parse_epoch(Epoch)}.

content(Relay, Children) ->
    case oadr_xml:children(Relay) ++ [Error || #xmlel{name = <<"error">>} = Error <- Children] of
        [Element | _] -> {xml, fxml:element_to_binary(Element)};
        [] -> {base64, fxml:get_tag_cdata(Relay)}
    end.

again(Again, Jid) ->
    Name = oadr_xml:value(<<"name">>, Again),
    #envelope{to = To} = Envelope = (oadr_xml:envelope(Again))#envelope{name = Name, from = Jid},
    true = lists:member(Name, [<<"iq">>, <<"message">>]) andalso element(2, parts(To)) == mod_oadr:option(component),
    Lease = oadr_leases:parse_number(oadr_xml:value(<<"lease">>, Again)),
    {again, Envelope, Lease, oadr_xml:text(fxml:get_tag_cdata(Again))}.
