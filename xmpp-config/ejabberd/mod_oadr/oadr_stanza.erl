%% Parses what oadr_framer has cut, and finds the payload's own bytes in it.
-module(oadr_stanza).

-export([head/1, read/2, outline/1, payload/1]).
-export_type([head/0, stanza/0]).

-include("oadr.hrl").

%% An error in reply holds it twice.
-define(LONGEST_NAME, 300).
%% A stanza, its query or error, and their children. ejabberd's serialiser recurses in C, so it gets no deep tree.
-define(OUTLINE_LEVELS, 3).

%% A scope maps each prefix to its namespace. The default namespace has the empty prefix.
-record(head, {start_tag, end_tag, scope}).
-record(stanza, {frame, parsed, scope, outline}).

-opaque head() :: #head{}.
-opaque stanza() :: #stanza{}.

%% The stream's start tag: as an element, and as the context in which its stanzas are read.
-spec head(binary()) -> {ok, #xmlel{}, head()} | {malformed, binary()}.
head(StartTag) ->
    [<<$<, Name/binary>> | _] = binary:split(StartTag, [<<" ">>, <<"\t">>, <<"\r">>, <<"\n">>, <<">">>]),
    EndTag = <<"</", Name/binary, ">">>,
    case fxml_stream:parse_element(<<StartTag/binary, EndTag/binary>>) of
        #xmlel{} = Stream -> {ok, Stream, #head{start_tag = StartTag, end_tag = EndTag, scope = scope(Stream, #{})}};
        {error, Error} -> malformed(Error)
    end.

-spec read(#frame{}, head()) -> {ok, stanza()} | {malformed, binary()}.
read(#frame{bytes = Bytes} = Frame, #head{start_tag = StartTag, end_tag = EndTag, scope = Outer}) ->
    case fxml_stream:parse_element(iolist_to_binary([StartTag, Bytes, EndTag])) of
        #xmlel{children = [#xmlel{name = Name} = Parsed]} when byte_size(Name) =< ?LONGEST_NAME ->
            {ok, #stanza{frame = Frame, parsed = Parsed, scope = scope(Parsed, Outer),
                         outline = resolved(Parsed, Outer, ?OUTLINE_LEVELS)}};
        #xmlel{} -> {malformed, <<"A stanza's name is too long">>};
        {error, Error} -> malformed(Error)
    end.

malformed({_Code, Text}) -> {malformed, Text};
malformed(_) -> {malformed, <<"The XML cannot be parsed">>}.

%% The stanza's upper levels, with no prefixes, and with an `xmlns` on every element.
-spec outline(stanza()) -> #xmlel{}.
outline(#stanza{outline = Outline}) ->
    Outline.

resolved(#xmlel{name = Name, attrs = Attributes, children = Children} = Element, Outer, Levels) ->
    Scope = scope(Element, Outer),
    {Prefix, LocalName} = case binary:split(Name, <<":">>) of
                              [Local] -> {<<>>, Local};
                              [Before, Local] -> {Before, Local}
                          end,
    Plain = [Attribute || {Key, _} = Attribute <- Attributes,
                          Key /= <<"xmlns">>, binary:match(Key, <<":">>) == nomatch],
    #xmlel{name = LocalName,
           attrs = [{<<"xmlns">>, maps:get(Prefix, Scope, <<>>)} | Plain],
           children = [resolved(Child, Scope, Levels - 1) || Child <- Children, Levels > 1 orelse is_text(Child)]};
resolved(Text, _Scope, _Levels) ->
    Text.

is_text(Node) ->
    not is_record(Node, xmlel).

scope(#xmlel{attrs = Attributes}, Outer) ->
    lists:foldl(fun({<<"xmlns">>, Namespace}, Scope) -> Scope#{<<>> => Namespace};
                   ({<<"xmlns:", Prefix/binary>>, Namespace}, Scope) -> Scope#{Prefix => Namespace};
                   (_, Scope) -> Scope
                end, Outer, Attributes).

%% The payload as a document of its own. Its bytes are the VEN's, but for declarations that it inherits from the
%% stanza or the stream, which are added to its root.
-spec payload(stanza()) -> iodata().
payload(#stanza{frame = #frame{children = []}}) ->
    [];
payload(#stanza{frame = #frame{bytes = Bytes, content = Content, children = Spans}} = Stanza) ->
    Place = place_of_payload(Stanza#stanza.outline),
    #xmlel{name = Name} = Root = lists:nth(Place, oadr_xml:children(Stanza#stanza.parsed)),
    Own = slice(Bytes, lists:nth(Place, Spans)),
    case {inherited(Own, maps:without(maps:keys(scope(Root, #{})), Stanza#stanza.scope)), Spans} of
        {[], [_]} -> slice(Bytes, Content);
        {Declarations, _} ->
            {Opening, Rest} = split_binary(Own, 1 + byte_size(Name)),
            [Opening, Declarations, Rest]
    end.

slice(Bytes, {From, To}) ->
    binary:part(Bytes, From, To - From).

%% avob's payload is the text of a body, which may have a thread before it.
place_of_payload(#xmlel{name = StanzaName} = Outline) ->
    Rank = fun(#xmlel{attrs = [{_, <<"http://openadr.org/", _/binary>>} | _]}) -> 1;
              (#xmlel{name = <<"body">>, attrs = [{_, ?CLIENT} | _]}) when StanzaName == <<"message">> -> 2;
              (_) -> 3
           end,
    {_, Place} = lists:min([{Rank(Child), Place} || {Place, Child} <- lists:enumerate(oadr_xml:children(Outline))]),
    Place.

inherited(Bytes, Scope) ->
    Default = [oadr_xml:attribute("xmlns", Namespace) || #{<<>> := Namespace} <- [Scope], Namespace /= ?CLIENT],
    Prefixes = maps:without([<<>>, <<"xml">> | [<<"stream">> || not needs_stream_prefix(Bytes)]], Scope),
    Default ++ [oadr_xml:attribute(["xmlns:", Prefix], Namespace) || {Prefix, Namespace} <- used(Prefixes, Bytes)].

%% Every stream declares this one, so a word in a payload's text must not count as its use.
needs_stream_prefix(Bytes) ->
    binary:match(Bytes, <<"stream:">>) /= nomatch andalso not is_record(fxml_stream:parse_element(Bytes), xmlel).

%% A value such as xsi:type's uses a prefix too, so a doubtful case counts as a use.
used(Prefixes, _Bytes) when map_size(Prefixes) == 0 ->
    [];
used(Prefixes, Bytes) ->
    Words = binary:split(Bytes, [<<Separator>> || Separator <- "< \t\r\n'\""], [global, trim_all]),
    maps:to_list(maps:with([Prefix || Word <- Words, [Prefix, _] <- [binary:split(Word, <<":">>)]], Prefixes)).
