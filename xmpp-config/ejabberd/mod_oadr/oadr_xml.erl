%% Writes XML as text, which costs a fraction of building and serialising it, and reads an element's parts.
-module(oadr_xml).

-export([tag/3, attribute/2, text/1, stanza/2, reply/3, stanza_error/3, envelope/1, value/2, children/1, words/1]).

-include("oadr.hrl").

%% An attribute whose value is `undefined` is left out. The content is written as it is.
-spec tag(iodata(), [{iodata(), binary() | undefined}], iodata()) -> iodata().
tag(Name, Attributes, Content) ->
    Start = [$<, Name | [attribute(Key, Value) || {Key, Value} <- Attributes]],
    case iolist_size(Content) of
        0 -> [Start, "/>"];
        _ -> [Start, $>, Content, "</", Name, $>]
    end.

attribute(_Name, undefined) -> [];
attribute(Name, Value) -> [$\s, Name, "='", text(Value), $'].

%% Fit for an attribute too, in which a parser reads a bare tab or line break as a space.
-spec text(binary()) -> binary().
text(Text) ->
    case is_plain(Text) of
        true -> Text;
        false -> << <<(escaped(Byte))/binary>> || <<Byte>> <= Text >>
    end.

is_plain(<<Byte, _/binary>>) when Byte < $\s; Byte == $&; Byte == $<; Byte == $>; Byte == $' -> false;
is_plain(<<_, Rest/binary>>) -> is_plain(Rest);
is_plain(<<>>) -> true.

escaped($&) -> <<"&amp;">>;
escaped($<) -> <<"&lt;">>;
escaped($>) -> <<"&gt;">>;
escaped($') -> <<"&apos;">>;
escaped(Byte) when Byte < $\s -> <<"&#", (integer_to_binary(Byte))/binary, ";">>;
escaped(Byte) -> <<Byte>>.

%% The component reads this order of attributes fastest.
stanza(#envelope{name = Name, from = From, to = To, id = Id, type = Type}, Content) ->
    tag(Name, [{"from", From}, {"to", To}, {"id", Id}, {"type", Type}], Content).

reply(#envelope{from = From, to = To} = Envelope, Type, Content) ->
    stanza(Envelope#envelope{from = To, to = From, type = Type}, Content).

stanza_error(Type, Condition, Text) ->
    Namespace = [{"xmlns", ?STANZA_ERRORS}],
    tag("error", [{"type", Type}],
        [tag(Condition, Namespace, []) | [tag("text", Namespace, text(Text)) || Text /= undefined]]).

envelope(#xmlel{name = Name} = Element) ->
    #envelope{name = Name, from = value(<<"from">>, Element), to = value(<<"to">>, Element),
              id = value(<<"id">>, Element), type = value(<<"type">>, Element)}.

value(Name, #xmlel{attrs = Attributes}) ->
    proplists:get_value(Name, Attributes).

children(#xmlel{children = Children}) ->
    [Child || #xmlel{} = Child <- Children].

words(Element) ->
    binary:split(fxml:get_tag_cdata(Element), [<<" ">>, <<"\t">>, <<"\r">>, <<"\n">>], [global, trim_all]).
