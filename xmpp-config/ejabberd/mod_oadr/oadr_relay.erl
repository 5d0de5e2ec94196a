%% The stanzas between this module and the component. docs/xmpp.md describes them.
-module(oadr_relay).

-export([contents/2, carrier/5, unpack/1, login/1, presence/1, refused/1, welcome/1, ping/1]).

-include("oadr.hrl").

%% A stanza that is too large ends the component's link, and escaping can make a VEN's text six times as long.
-define(LONGEST_TEXT, 2048).

is_short(Text) ->
    Text == undefined orelse byte_size(Text) =< ?LONGEST_TEXT.

short_or(Default, Text) ->
    case Text /= undefined andalso is_short(Text) of
        true -> Text;
        false -> Default
    end.

%% What stands inside the relay of a VEN's IQ or message, and what follows it.
-spec contents(#envelope{}, oadr_stanza:stanza()) -> {ok, iodata(), iodata()} | {error, binary()}.
contents(#envelope{name = Name, id = Id, type = Type}, Stanza) ->
    Children = oadr_xml:children(oadr_stanza:outline(Stanza)),
    case is_short(Id) andalso is_short(Type) andalso {Name, Type} of
        false -> {error, <<"The id or the type is too long">>};
        {_, <<"error">>} -> {ok, [], stanza_error(lists:keyfind(<<"error">>, #xmlel.name, Children))};
        {<<"iq">>, <<"get">>} -> query(hd(Children));
        _ -> payload(iolist_to_binary(oadr_stanza:payload(Stanza)))
    end.

stanza_error(false) ->
    stanza_error(#xmlel{name = <<"error">>});
stanza_error(Error) ->
    Parts = [Part || Part <- oadr_xml:children(Error), oadr_xml:value(<<"xmlns">>, Part) == ?STANZA_ERRORS],
    {Texts, Conditions} = lists:partition(fun(#xmlel{name = Name}) -> Name == <<"text">> end, Parts),
    oadr_xml:stanza_error(short_or(<<"cancel">>, oadr_xml:value(<<"type">>, Error)),
                          short_or(<<"undefined-condition">>, first([Name || #xmlel{name = Name} <- Conditions])),
                          short_or(undefined, first([fxml:get_tag_cdata(Text) || Text <- Texts]))).

first([First | _]) -> First;
first([]) -> undefined.

query(#xmlel{name = Name} = Query) ->
    [Namespace, Node] = [oadr_xml:value(Key, Query) || Key <- [<<"xmlns">>, <<"node">>]],
    case is_short(Name) andalso is_short(Node) andalso is_declarable(Namespace) of
        true -> {ok, oadr_xml:tag(Name, [{"xmlns", Namespace}, {"node", Node}], []), []};
        false -> {error, <<"The query is too long">>}
    end.

%% A parser refuses this one as a default namespace, and would end the link over it.
is_declarable(Namespace) ->
    Namespace /= <<"http://www.w3.org/XML/1998/namespace">>.

payload(Bytes) when byte_size(Bytes) > ?LARGEST_PAYLOAD -> {error, <<"The payload is larger than the limit of 4 MiB">>};
payload(Bytes) -> {ok, base64:encode(Bytes), []}.

%% Every stanza is written afresh, with the relay as its first child, so nothing that a VEN writes can stand there.
carrier(#envelope{name = Name, type = Type} = Envelope, Sha256, Lease, Inside, After) ->
    IsAnswer = Name == <<"iq">> andalso (Type == <<"result">> orelse Type == <<"error">>),
    Leased = [{"lease", integer_to_binary(Lease)} || Lease /= undefined, not IsAnswer],
    Relay = oadr_xml:tag("relay", [{"xmlns", ?RELAY}, {"sha256", Sha256} | Leased], Inside),
    iolist_to_binary(oadr_xml:stanza(Envelope, [Relay, After])).

%% What a VEN gets inside a stanza of the component. It has to end where it began, and never outside that stanza.
unpack({xml, Text}) ->
    {ok, Text};
unpack({base64, Base64}) ->
    try
        Text = base64:decode(Base64),
        #xmlel{} = fxml_stream:parse_element(<<"<content>", Text/binary, "</content>">>),
        {ok, Text}
    catch error:_ -> error
    end.

login(#ven{jid = Jid, identity = #identity{sha256 = Sha256, der = Der}}) ->
    Login = oadr_xml:tag("login", [{"xmlns", ?RELAY}, {"sha256", Sha256}], base64:encode(Der)),
    oadr_xml:stanza(to_component(<<"message">>, Jid), Login).

presence(#ven{jid = Jid, identity = #identity{sha256 = Sha256}, available = Available}) ->
    Type = first([<<"unavailable">> || not Available]),
    carrier((to_component(<<"presence">>, Jid))#envelope{type = Type}, Sha256, undefined, [], []).

refused(#{ip := Ip, sha256 := Sha256, name := Name, reason := Reason}) ->
    Attributes = [{"xmlns", ?RELAY}, {"ip", Ip}, {"sha256", Sha256}, {"cn", Name}],
    Refused = oadr_xml:tag("refused", Attributes, oadr_xml:text(Reason)),
    iolist_to_binary(oadr_xml:stanza(to_component(<<"message">>, mod_oadr:option(host)), Refused)).

to_component(Name, From) ->
    #envelope{name = Name, from = From, to = mod_oadr:option(component)}.

welcome(Hello) ->
    Attributes = [{"xmlns", ?RELAY}, {"limit", integer_to_binary(?LINK_STANZA_LIMIT)}, {"replicas", <<"true">>}],
    oadr_xml:reply(Hello, <<"result">>, oadr_xml:tag("hello", Attributes, [])).

ping(To) ->
    Envelope = #envelope{name = <<"iq">>, from = mod_oadr:option(host), to = To, id = <<"ping">>, type = <<"get">>},
    oadr_xml:stanza(Envelope, oadr_xml:tag("ping", [{"xmlns", <<"urn:xmpp:ping">>}], [])).
