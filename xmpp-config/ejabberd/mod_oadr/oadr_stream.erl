%% ejabberd's own stream, ejabberd_c2s or ejabberd_service, run inside a process of ours that sees every message
%% first. Every use of ejabberd's private state is in this file.
-module(oadr_stream).

-export([new/3, call/3, cast/2, info/2, feed/2, write/2, fail/3, close/1, terminate/2]).
-export([is_over/1, stage/1, host/1, component/1, ip/1, jid/1]).
-export([restart/1, secure/2, authenticate/2, stanza_error/2, bounce/2]).
-export_type([stream/0]).

-include_lib("p1_xmpp/include/xmpp.hrl").

-opaque stream() :: map().

new(Module, Socket, Options) ->
    {ok, Stream, _Timeout} = xmpp_stream_in:init([Module, {gen_tcp, Socket}, Options]),
    Stream.

call(Request, From, Stream) -> outcome(xmpp_stream_in:handle_call(Request, From, Stream)).
cast(Message, Stream) -> outcome(xmpp_stream_in:handle_cast(Message, Stream)).
info(Message, Stream) -> outcome(xmpp_stream_in:handle_info(Message, Stream)).

%% An event of the kind that ejabberd's parser gives.
feed(Event, Stream) -> info({'$gen_event', Event}, Stream).

%% Our processes keep deadlines of their own.
outcome({noreply, Stream, _Timeout}) -> Stream;
outcome({stop, normal, Stream}) -> Stream#{?MODULE => stopped}.

write(Text, #{socket := Socket} = Stream) ->
    case iolist_size(Text) == 0 orelse xmpp_socket:send(Socket, iolist_to_binary(Text)) of
        {error, _} -> close(Stream);
        _ -> Stream
    end.

%% Ends the stream with a stream error.
fail(Condition, Text, Stream) ->
    xmpp_stream_in:send(Stream, #stream_error{reason = Condition, text = [#text{data = Text}]}).

close(Stream) ->
    feed(closed, Stream).

%% Leaves the socket open, so that the caller can let the last words arrive.
terminate(Reason, #{stream_state := accepting} = Stream) ->
    xmpp_stream_in:terminate(Reason, Stream);
terminate(Reason, Stream) ->
    xmpp_stream_in:terminate(Reason, maps:remove(socket, Stream)),
    [xmpp_socket:send_trailer(Socket) || #{socket := Socket, stream_header_sent := true} <- [Stream]].

is_over(Stream) -> stage(Stream) == disconnected orelse is_map_key(?MODULE, Stream).

stage(#{stream_state := Stage}) -> Stage.
host(#{lserver := Host}) -> Host.
component(Stream) -> maps:get(remote_server, Stream, undefined).
ip(#{ip := {Address, _Port}}) -> list_to_binary(inet:ntoa(Address)).
jid(#{jid := Jid}) -> jid:encode(Jid).

%% RFC 6120, 4.3.3: after TLS and after SASL, both sides open the stream anew.
restart(Stream) ->
    Stream#{stream_id => xmpp_stream:new_id(), stream_state => wait_for_stream,
            stream_header_sent => false, stream_restarted => true}.

secure(Tls, Stream) ->
    Stream#{socket => xmpp_socket:new(fast_tls, Tls, []), stream_encrypted => true}.

authenticate(User, Stream) ->
    restart(Stream#{stream_authenticated => true, user => User, auth_module => pkix}).

-spec stanza_error(oadr_refusal:refusal(), binary()) -> stanza_error().
stanza_error({Type, Condition, Text}, Lang) ->
    #stanza_error{type = Type, reason = Condition, text = xmpp:mk_text(Text, Lang)}.

%% Refuses a stanza that ejabberd's router has brought.
bounce(Packet, Refusal) ->
    ejabberd_router:route_error(Packet, stanza_error(Refusal, <<>>)).
