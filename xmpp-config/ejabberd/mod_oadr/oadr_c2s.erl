%% The listener for VENs. Each connection is an ejabberd_c2s session, whose process reads the socket itself so that a
%% payload's bytes are kept. oadr_negotiation has the stanzas until the binding, and oadr_session those after it.
-module(oadr_c2s).
-behaviour(gen_server).

-export([start/3, start_link/3, accept/1, listen_options/0]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2, terminate/2]).

-include("oadr.hrl").

-define(MOST_BEFORE_BINDING, (64 * ?KIB)).
-define(MOST_UNSENT, (10 * ?MIB)).
-define(LAST_WORDS_MS, 1000).
-define(SERVER_OPTIONS, [{hibernate_after, 5000}]).

start(gen_tcp, Tcp, Options) -> gen_server:start(?MODULE, {Tcp, Options}, ?SERVER_OPTIONS).
start_link(gen_tcp, Tcp, Options) -> gen_server:start_link(?MODULE, {Tcp, Options}, ?SERVER_OPTIONS).
accept(Pid) -> gen_server:cast(Pid, accept).

%% `tls` is direct TLS. Without it, STARTTLS is required.
listen_options() ->
    [{tls, false}, {backlog, 4096}].

init({Tcp, Options}) ->
    ForEjabberd = [starttls_required, tls_verify | proplists:lookup_all(sock_peer_name, Options)],
    Tls = case proplists:get_bool(tls, Options) of
              true -> {hello, <<>>};
              false -> plain
          end,
    {ok, #conn{stream = oadr_stream:new(ejabberd_c2s, Tcp, ForEjabberd), tcp = Tcp, tls = Tls,
               framer = oadr_framer:new(), heard_at = erlang:monotonic_time(millisecond)}}.

handle_call(Request, From, #conn{stream = Stream} = Conn) ->
    go_on(Conn#conn{stream = oadr_stream:call(Request, From, Stream)}).

handle_cast(accept, #conn{stream = Stream, tcp = Tcp} = Conn) ->
    case oadr_hub:watch() of
        ok ->
            %% A write never waits: it fails once this much is unsent.
            inet:setopts(Tcp, [{buffer, 16 * ?KIB}, {high_watermark, ?MOST_UNSENT}, {send_timeout, 1}]),
            go_on(oadr_negotiation:start(Conn#conn{stream = oadr_stream:cast(accept, Stream)}));
        absent ->
            {stop, normal, Conn}
    end;
handle_cast(Message, #conn{stream = Stream} = Conn) ->
    go_on(Conn#conn{stream = oadr_stream:cast(Message, Stream)}).

handle_info(Message, Conn) ->
    go_on(handle(Message, Conn)).

go_on(#conn{stream = Stream} = Conn) ->
    case oadr_stream:is_over(Stream) of
        true -> {stop, normal, Conn};
        false -> {noreply, Conn}
    end.

handle({tcp, _, Bytes}, #conn{jid = undefined, bytes = Before} = Conn)
  when Before + byte_size(Bytes) > ?MOST_BEFORE_BINDING ->
    oadr_conn:expel('policy-violation', <<"Too much was sent before the login">>, Conn);
handle({tcp, _, Bytes}, #conn{bytes = Before} = Conn) ->
    read_on(decrypt(Bytes, Conn#conn{bytes = Before + byte_size(Bytes)}));
handle(read_on, #conn{tcp = Tcp} = Conn) ->
    case inet:setopts(Tcp, [{active, once}]) of
        ok -> Conn;
        {error, _} -> oadr_conn:close(Conn)
    end;
handle({timeout, Deadline, Text}, #conn{deadline = Deadline} = Conn) ->
    oadr_conn:fail('connection-timeout', Text, Conn);
handle({timeout, _Cancelled, _}, Conn) -> Conn;
handle(crowded_out, #conn{jid = undefined} = Conn) ->
    oadr_conn:fail('resource-constraint', <<"Too many connections are waiting to log in">>, Conn);
handle(crowded_out, Conn) -> Conn;
handle({oadr_end, Condition, Text}, Conn) -> oadr_conn:fail(Condition, Text, Conn);
handle({'DOWN', _, process, {oadr_hub, _}, _}, Conn) -> oadr_conn:fail(reset, <<"mod_oadr has stopped">>, Conn);
handle(check_alive, Conn) -> oadr_session:check_alive(Conn);
handle(#delivery{} = Delivery, Conn) -> oadr_session:deliver(Delivery, Conn);
handle({again, Envelope, Lease, Base64}, Conn) -> oadr_session:relay_again(Envelope, Lease, Base64, Conn);
handle({route, Packet}, Conn) -> oadr_session:routed(Packet, Conn);
%% oadr_binding decides who holds a JID. ejabberd would go by the nodes' clocks.
handle(replaced, Conn) -> Conn;
handle(Message, #conn{stream = Stream} = Conn) -> Conn#conn{stream = oadr_stream:info(Message, Stream)}.

%% Reading -----------------------------------------------------------------------------------------------------------

decrypt(Bytes, #conn{tls = plain} = Conn) ->
    cut(Bytes, Conn);
decrypt(Bytes, #conn{tls = {hello, Earlier}, tcp = Tcp, stream = Stream} = Conn) ->
    All = <<Earlier/binary, Bytes/binary>>,
    case oadr_tls:accept(Tcp, All) of
        more -> Conn#conn{tls = {hello, All}};
        {ok, Tls} -> decrypt(All, Conn#conn{tls = {secure, Tls}, stream = oadr_stream:secure(Tls, Stream)});
        refused -> oadr_conn:close(Conn);
        {error, Reason} ->
            logger:error("The server's certificates or roots cannot be loaded: ~ts", [Reason]),
            oadr_conn:close(Conn)
    end;
decrypt(Bytes, #conn{tls = {secure, Tls}} = Conn) ->
    case fast_tls:recv_data(Tls, Bytes) of
        {ok, Text} -> cut(Text, Conn);
        {error, _} -> oadr_conn:close(Conn)
    end.

%% What follows <starttls/> in plain text is dropped, and cannot pass for something that was sent in TLS.
cut(_Text, #conn{tls = {hello, _}} = Conn) ->
    Conn;
cut(Text, #conn{framer = Framer, stream = Stream} = Conn) ->
    case oadr_stream:is_over(Stream) orelse oadr_framer:next(Text, Framer) of
        true -> Conn;
        {more, Next} -> Conn#conn{framer = Next};
        {Event, Rest, Next} -> cut(Rest, take(Event, Conn#conn{framer = Next}));
        Fault -> take(Fault, Conn)
    end.

take({stream_start, Tag}, Conn) ->
    case oadr_stanza:head(Tag) of
        {ok, #xmlel{name = Name, attrs = Attributes}, Head} ->
            oadr_conn:feed({xmlstreamstart, Name, Attributes}, Conn#conn{head = Head});
        Fault -> take(Fault, Conn)
    end;
take(#frame{nodes = Nodes} = Frame, #conn{head = Head} = Conn) ->
    case oadr_stanza:read(Frame, Head) of
        {ok, Stanza} -> dispatch(Stanza, Conn#conn{stanzas = Conn#conn.stanzas + 1, nodes = Conn#conn.nodes + Nodes});
        Fault -> take(Fault, Conn)
    end;
take(stream_end, Conn) -> oadr_conn:feed({xmlstreamend, <<"stream:stream">>}, Conn);
take({malformed, Text}, Conn) -> oadr_conn:feed({xmlstreamerror, {0, Text}}, Conn);
take({too_large, Text}, Conn) -> oadr_conn:fail('policy-violation', Text, Conn).

dispatch(Stanza, #conn{jid = undefined} = Conn) -> oadr_negotiation:take(oadr_stanza:outline(Stanza), Conn);
dispatch(Stanza, Conn) -> oadr_session:take(Stanza, Conn).

%% A VEN that is over its rate loses nothing: its socket is not read until it is within the rate again.
read_on(#conn{jid = undefined} = Conn) ->
    handle(read_on, Conn);
read_on(#conn{identity = Identity, jid = Jid, stanzas = Stanzas, bytes = Bytes, nodes = Nodes} = Conn) ->
    Pause = oadr_rate:charge(Identity#identity.sha256, Jid, Stanzas, Bytes, Nodes),
    %% A VEN is not silent while the server does not listen.
    Charged = Conn#conn{stanzas = 0, bytes = 0, nodes = 0, pinged = false,
                        heard_at = erlang:monotonic_time(millisecond) + Pause},
    case Pause of
        0 -> handle(read_on, Charged);
        _ -> erlang:send_after(Pause, self(), read_on), Charged
    end.

%% Ending ------------------------------------------------------------------------------------------------------------

terminate(Reason, #conn{stream = Stream, tcp = Tcp} = Conn) ->
    oadr_session:leave(Conn),
    oadr_stream:terminate(Reason, Stream),
    inet:setopts(Tcp, [{active, false}, {exit_on_close, false}]),
    gen_tcp:shutdown(Tcp, write),
    drain(Tcp, erlang:monotonic_time(millisecond) + ?LAST_WORDS_MS),
    %% Otherwise the buffer is kept for minutes, in the hope of sending it.
    [inet:setopts(Tcp, [{linger, {true, 0}}]) || {ok, [{_, Unsent}]} <- [inet:getstat(Tcp, [send_pend])], Unsent > 0],
    gen_tcp:close(Tcp).

%% Closing a socket with unread bytes resets it, and the VEN might never see why its stream has ended.
drain(Tcp, Until) ->
    Left = Until - erlang:monotonic_time(millisecond),
    case Left > 0 andalso gen_tcp:recv(Tcp, 0, Left) of
        {ok, _} -> drain(Tcp, Until);
        _ -> ok
    end.
