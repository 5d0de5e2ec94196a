%% What can be done to a VEN's connection, from its own process.
-module(oadr_conn).

-export([feed/2, write/2, refuse/3, fail/3, expel/3, close/1]).

-include("oadr.hrl").

%% Leaves an event to ejabberd.
feed(Event, #conn{stream = Stream} = Conn) ->
    Conn#conn{stream = oadr_stream:feed(Event, Stream)}.

%% What a VEN is sent counts towards its rate too, since a short request can have a long answer.
write(Text, #conn{stream = Stream, bytes = Bytes} = Conn) ->
    Conn#conn{stream = oadr_stream:write(Text, Stream), bytes = Bytes + iolist_size(Text)}.

refuse(Envelope, Refusal, Conn) ->
    write(oadr_refusal:answer(Envelope, Refusal), Conn).

fail(Condition, Text, #conn{stream = Stream} = Conn) ->
    Conn#conn{stream = oadr_stream:fail(Condition, Text, Stream)}.

%% As `fail`, for a cause that the operator should hear of.
expel(Condition, Text, #conn{stream = Stream} = Conn) ->
    logger:warning("Closing a connection from ~ts: ~ts", [oadr_stream:ip(Stream), Text]),
    fail(Condition, Text, Conn).

close(#conn{stream = Stream} = Conn) ->
    Conn#conn{stream = oadr_stream:close(Stream)}.
