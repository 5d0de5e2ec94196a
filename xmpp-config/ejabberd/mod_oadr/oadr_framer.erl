%% Cuts a VEN's stream into stanzas and keeps their bytes, since ejabberd's stream parser drops namespace prefixes.
%%
%% It follows only tags, quotes and CDATA, and reads each byte once however the stream is cut. Whether a stanza is
%% well-formed is for expat to say, in oadr_stanza. The limits here bound what that costs.
-module(oadr_framer).

-export([new/0, next/2]).
-export_type([framer/0]).

-include("oadr.hrl").

%% It is parsed again with every stanza.
-define(LONGEST_STREAM_TAG, 10000).
%% Expat copies a namespace for each name in it, so its length multiplies the work. The VTN takes 256 characters.
-define(LONGEST_NAMESPACE, 300).
-define(MOST_NODES, 250000).
-define(MOST_LEVELS, 10000).

-define(IS_SPACE(Byte), (Byte == $\s orelse Byte == $\t orelse Byte == $\r orelse Byte == $\n)).

%% `depth` counts the open elements, the stream's own among them. `size` and the offsets count from the first byte
%% in `held`.
-record(framer, {mode = between, depth = 0, held = [], size = 0, nodes = 0, has_long_value = false,
                 tag_from = 0, content_from = 0, child_from = 0, children = []}).

-opaque framer() :: #framer{}.
-type event() :: {stream_start, binary()} | stream_end | #frame{}.

new() ->
    #framer{}.

%% The first event that these bytes complete, and the bytes after it.
-spec next(binary(), framer()) -> {event(), binary(), framer()} | {more, framer()} | {malformed | too_large, binary()}.
next(<<>>, Framer) ->
    {more, Framer};
%% White space here is a keep-alive, and is dropped so that it cannot pile up.
next(<<Byte, Rest/binary>>, #framer{mode = between} = Framer) when ?IS_SPACE(Byte) ->
    next(Rest, Framer);
next(<<Byte, _/binary>>, #framer{mode = between}) when Byte /= $< ->
    {malformed, <<"There is text between stanzas">>};
next(Bytes, #framer{mode = Mode, held = Held, size = Size} = Framer) ->
    scan(Bytes, Mode, Framer#framer{held = [Bytes | Held], size = Size + byte_size(Bytes)}).

scan(<<>>, Mode, Framer) ->
    case excess(Framer#framer.size, Framer) of
        none -> {more, Framer#framer{mode = Mode}};
        Excess -> Excess
    end;

scan(<<$<, Rest/binary>>, Mode, Framer) when Mode == text; Mode == between ->
    scan(Rest, opened, Framer#framer{tag_from = offset(Rest, Framer) - 1});
scan(<<_, Rest/binary>>, text, Framer) -> scan(Rest, text, Framer);

scan(<<$/, Rest/binary>>, opened, #framer{depth = Depth} = Framer) when Depth > 0 -> scan(Rest, end_tag, Framer);
scan(<<$!, Rest/binary>>, opened, #framer{depth = Depth} = Framer) when Depth > 1 ->
    scan(Rest, {expecting, <<"[CDATA[">>}, Framer);
scan(<<$?, Rest/binary>>, opened, #framer{depth = 0} = Framer) -> scan(Rest, declaration, Framer);
scan(<<Byte, _/binary>>, opened, _) when Byte == $/; Byte == $!; Byte == $? -> restricted();
scan(<<_, Rest/binary>>, opened, #framer{nodes = Nodes} = Framer) ->
    scan(Rest, start_tag, Framer#framer{nodes = Nodes + 1});

scan(<<$>, Rest/binary>>, start_tag, Framer) -> entered(Rest, Framer);
scan(<<$/, Rest/binary>>, start_tag, Framer) -> scan(Rest, slash, Framer);
scan(<<Quote, Rest/binary>>, start_tag, #framer{nodes = Nodes} = Framer) when Quote == $'; Quote == $" ->
    scan(Rest, {value, Quote, offset(Rest, Framer)}, Framer#framer{nodes = Nodes + 1});
scan(<<_, Rest/binary>>, start_tag, Framer) -> scan(Rest, start_tag, Framer);

scan(<<Quote, Rest/binary>>, {value, Quote, From}, #framer{has_long_value = HadLong} = Framer) ->
    IsLong = offset(Rest, Framer) - From > ?LONGEST_NAMESPACE,
    scan(Rest, start_tag, Framer#framer{has_long_value = HadLong or IsLong});
scan(<<_, Rest/binary>>, {value, _, _} = Mode, Framer) -> scan(Rest, Mode, Framer);

scan(<<$>, Rest/binary>>, slash, #framer{depth = Depth} = Framer) when Depth > 0 ->
    case deeper(Rest, Framer) of
        #framer{} = Inside -> left(Rest, Inside#framer{tag_from = offset(Rest, Framer)});
        Excess -> Excess
    end;
scan(_, slash, _) -> {malformed, <<"A tag has a stray slash">>};

scan(<<$>, Rest/binary>>, end_tag, Framer) -> left(Rest, Framer);
scan(<<_, Rest/binary>>, end_tag, Framer) -> scan(Rest, end_tag, Framer);

scan(<<Byte, Rest/binary>>, {expecting, <<Byte>>}, Framer) -> scan(Rest, {cdata, 0}, Framer);
scan(<<Byte, Rest/binary>>, {expecting, <<Byte, More/binary>>}, Framer) -> scan(Rest, {expecting, More}, Framer);
scan(_, {expecting, _}, _) -> restricted();

scan(<<$>, Rest/binary>>, {cdata, Brackets}, Framer) when Brackets >= 2 -> scan(Rest, text, Framer);
scan(<<$], Rest/binary>>, {cdata, Brackets}, Framer) -> scan(Rest, {cdata, Brackets + 1}, Framer);
scan(<<_, Rest/binary>>, {cdata, _}, Framer) -> scan(Rest, {cdata, 0}, Framer);

scan(<<$>, Rest/binary>>, declaration, _) -> next(Rest, new());
scan(<<_, Rest/binary>>, declaration, Framer) -> scan(Rest, declaration, Framer).

%% RFC 6120, 11.1.
restricted() ->
    {malformed, <<"XMPP allows no comment, instruction or DOCTYPE">>}.

offset(Rest, #framer{size = Size}) ->
    Size - byte_size(Rest).

entered(Rest, #framer{depth = 0} = Framer) ->
    complete(fun(Tag) -> {stream_start, Tag} end, Rest, Framer);
entered(Rest, Framer) ->
    case deeper(Rest, Framer) of
        #framer{} = Inside -> scan(Rest, text, Inside);
        Excess -> Excess
    end.

deeper(Rest, #framer{depth = 1} = Framer) -> Framer#framer{depth = 2, content_from = offset(Rest, Framer)};
deeper(_, #framer{depth = 2, tag_from = From} = Framer) -> Framer#framer{depth = 3, child_from = From};
deeper(_, #framer{depth = Depth}) when Depth > ?MOST_LEVELS -> {too_large, <<"A stanza has too many levels">>};
deeper(_, #framer{depth = Depth} = Framer) -> Framer#framer{depth = Depth + 1}.

left(Rest, #framer{depth = 1}) ->
    {stream_end, Rest, new()};
left(Rest, #framer{depth = 2, content_from = From, tag_from = To, children = Children, nodes = Nodes} = Framer) ->
    Spans = lists:reverse(Children),
    complete(fun(Bytes) -> #frame{bytes = Bytes, content = {From, To}, children = Spans, nodes = Nodes} end,
             Rest, Framer);
left(Rest, #framer{depth = 3, child_from = From, children = Children} = Framer) ->
    scan(Rest, text, Framer#framer{depth = 2, children = [{From, offset(Rest, Framer)} | Children]});
left(Rest, #framer{depth = Depth} = Framer) ->
    scan(Rest, text, Framer#framer{depth = Depth - 1}).

complete(EventOf, Rest, #framer{held = [Last | Earlier]} = Framer) ->
    Bytes = iolist_to_binary(lists:reverse(Earlier, [binary:part(Last, 0, byte_size(Last) - byte_size(Rest))])),
    case {excess(byte_size(Bytes), Framer), Framer#framer.has_long_value andalso has_long_namespace(Bytes)} of
        {none, false} -> {EventOf(Bytes), Rest, #framer{depth = 1}};
        {none, true} -> {malformed, <<"A namespace is too long">>};
        {Excess, _} -> Excess
    end.

excess(Size, #framer{depth = 0}) when Size > ?LONGEST_STREAM_TAG -> {too_large, <<"The stream's tag is too long">>};
excess(Size, _) when Size > ?VEN_STANZA_LIMIT -> {too_large, <<"A stanza is too large">>};
excess(_, #framer{nodes = Nodes}) when Nodes > ?MOST_NODES ->
    {too_large, <<"A stanza has too many elements and attributes">>};
excess(_, _) -> none.

%% Text that only looks like a declaration counts too.
has_long_namespace(Bytes) ->
    TooMany = integer_to_list(?LONGEST_NAMESPACE + 1),
    Pattern = ["\\sxmlns[^\\s=]*+\\s*+=\\s*+(?:'[^']{", TooMany, "}|\"[^\"]{", TooMany, "})"],
    re:run(Bytes, Pattern, [{capture, none}, report_errors]) /= nomatch.
