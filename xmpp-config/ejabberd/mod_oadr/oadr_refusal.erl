%% The stanza errors that are given in more than one place, as {Type, Condition, Text}.
-module(oadr_refusal).

-export([detached/0, malformed/1, forbidden/1, unknown/0, absent/0, answer/2]).
-export_type([refusal/0]).

-include("oadr.hrl").

-type refusal() :: {atom(), atom(), binary() | undefined}.

detached() -> {wait, 'service-unavailable', <<"The VTN is not attached">>}.
malformed(Text) -> {modify, 'bad-request', Text}.
forbidden(Text) -> {auth, forbidden, Text}.
unknown() -> {cancel, 'service-unavailable', undefined}.
absent() -> {wait, 'recipient-unavailable', undefined}.

%% The error for a stanza's sender, as text. RFC 6120, 8.3.1: an answer is never answered.
-spec answer(#envelope{}, refusal()) -> iodata().
answer(#envelope{type = Type}, _Refusal) when Type == <<"result">>; Type == <<"error">> ->
    [];
answer(Envelope, {Type, Condition, Text}) ->
    oadr_xml:reply(Envelope, <<"error">>, oadr_xml:stanza_error(atom_to_binary(Type), atom_to_binary(Condition), Text)).
