%% A VEN's stream until it is bound. ejabberd offers the features and opens the session; STARTTLS, the login and the
%% choice of the resource are ours.
-module(oadr_negotiation).

-export([start/1, take/2]).

-include("oadr.hrl").

-define(TLS, <<"urn:ietf:params:xml:ns:xmpp-tls">>).
-define(SASL, <<"urn:ietf:params:xml:ns:xmpp-sasl">>).
-define(BIND, <<"urn:ietf:params:xml:ns:xmpp-bind">>).
-define(TIME_FOR_A_STEP_MS, 60000).

start(Conn) ->
    oadr_strangers:join(),
    with_deadline(<<"There was no login">>, Conn).

with_deadline(Text, Conn) ->
    Conn#conn{deadline = erlang:start_timer(?TIME_FOR_A_STEP_MS, self(), Text)}.

-spec take(#xmlel{}, #conn{}) -> #conn{}.
take(#xmlel{name = Name} = Element, #conn{stream = Stream} = Conn) ->
    case {oadr_stream:stage(Stream), oadr_xml:value(<<"xmlns">>, Element), Name} of
        {wait_for_starttls, ?TLS, <<"starttls">>} -> start_tls(Conn);
        {wait_for_sasl_request, ?SASL, <<"auth">>} -> log_in(oadr_xml:value(<<"mechanism">>, Element), Element, Conn);
        {wait_for_sasl_request, ?CLIENT, _} ->
            oadr_conn:refuse(oadr_xml:envelope(Element), oadr_refusal:unknown(), Conn);
        {wait_for_bind, ?CLIENT, <<"iq">>} -> bind(oadr_xml:envelope(Element), oadr_xml:children(Element), Conn);
        %% With the three steps taken above, all that is left to ejabberd is to refuse.
        _ -> oadr_conn:feed({xmlstreamelement, Element}, Conn)
    end.

start_tls(Conn) ->
    restart(fun oadr_stream:restart/1, oadr_xml:tag("proceed", [{"xmlns", ?TLS}], []), Conn#conn{tls = {hello, <<>>}}).

restart(Change, LastWord, Conn) ->
    #conn{stream = Stream} = Told = oadr_conn:write(LastWord, Conn),
    case oadr_stream:is_over(Stream) of
        true -> Told;
        false -> Told#conn{stream = Change(Stream), framer = oadr_framer:new(), head = undefined}
    end.

%% SASL --------------------------------------------------------------------------------------------------------------

log_in(<<"EXTERNAL">>, Auth, #conn{tls = {secure, Tls}, stream = Stream} = Conn) ->
    case {oadr_stream:host(Stream) == mod_oadr:option(host), name_asked_for(fxml:get_tag_cdata(Auth))} of
        {false, _} -> refuse_login(<<"the stream was opened to another host">>, Conn);
        {true, error} -> sasl_failure("incorrect-encoding", [], Conn);
        {true, Wanted} -> conclude(oadr_login:identify(Tls, Wanted), Conn)
    end;
log_in(_Mechanism, _Auth, Conn) ->
    sasl_failure("invalid-mechanism", [], Conn).

name_asked_for(<<"=">>) -> <<>>;
name_asked_for(Base64) -> try base64:decode(Base64) catch error:_ -> error end.

conclude({ok, #identity{user = User} = Identity}, Conn) ->
    restart(fun(Stream) -> oadr_stream:authenticate(User, Stream) end,
            oadr_xml:tag("success", [{"xmlns", ?SASL}], []),
            with_deadline(<<"No resource was bound">>, Conn#conn{identity = Identity}));
conclude({refused, Reason}, Conn) ->
    refuse_login(Reason, Conn).

%% An installer sees only the device's side, so the failure carries its reason.
refuse_login(Reason, #conn{tls = {secure, Tls}, stream = Stream} = Conn) ->
    {Sha256, Name} = oadr_login:presented(Tls),
    oadr_hub:report_refusal(#{ip => oadr_stream:ip(Stream), reason => Reason, sha256 => Sha256, name => Name}),
    sasl_failure("not-authorized", oadr_xml:tag("text", [], oadr_xml:text(Reason)), Conn).

sasl_failure(Condition, Text, Conn) ->
    oadr_conn:write(oadr_xml:tag("failure", [{"xmlns", ?SASL}], [oadr_xml:tag(Condition, [], []), Text]), Conn).

%% Binding -----------------------------------------------------------------------------------------------------------

bind(#envelope{type = <<"set">>, id = <<_, _/binary>> = Id} = Envelope,
     [#xmlel{name = <<"bind">>, attrs = [{_, ?BIND} | _]} = Bind], #conn{identity = Identity} = Conn) ->
    case oadr_binding:claim(Identity, fxml:get_subtag_cdata(Bind, <<"resource">>)) of
        {ok, Resource, Jid} -> open_session(Id, Resource, Conn#conn{jid = Jid, deadline = undefined});
        invalid -> oadr_conn:refuse(Envelope, oadr_refusal:malformed(<<"The resource cannot be part of a JID">>), Conn);
        barred -> oadr_conn:expel('not-authorized', <<"The certificate has been revoked">>, Conn)
    end;
bind(Envelope, _Children, Conn) ->
    oadr_conn:refuse(Envelope, {auth, 'not-authorized', <<"Bind a resource first">>}, Conn).

open_session(Id, Resource, #conn{jid = Jid} = Conn) ->
    Chosen = #xmlel{name = <<"resource">>, children = [{xmlcdata, Resource}]},
    Request = #xmlel{name = <<"iq">>, attrs = [{<<"type">>, <<"set">>}, {<<"id">>, Id}],
                     children = [#xmlel{name = <<"bind">>, attrs = [{<<"xmlns">>, ?BIND}], children = [Chosen]}]},
    #conn{stream = Stream} = Opened = oadr_conn:feed({xmlstreamelement, Request}, Conn),
    case oadr_stream:stage(Stream) == established andalso oadr_stream:jid(Stream) of
        Jid -> oadr_session:start(Opened);
        _ -> oadr_conn:expel(conflict, <<"ejabberd bound another JID. Set resource_conflict to acceptnew">>, Opened)
    end.
