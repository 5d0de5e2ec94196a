%% For each lease, the highest epoch that the cluster has seen and the link that holds it. The hub writes, and
%% connections read.
%%
%% An entry is {Lease, Epoch, Turn, Holder}, where Turn counts the changes. Of two entries for a lease the greater
%% wins, so nodes agree in whatever order they hear of them.
-module(oadr_leases).

-export([new/0, all/0, merge/1, claims/2, raised/2, holder/1, compare/2]).
-export([parse/1, parse_number/1, parse_epoch/1]).

-define(HIGHEST_NUMBER, 255).
-define(HIGHEST_EPOCH, (1 bsl 53 - 1)).

new() ->
    ets:new(?MODULE, [named_table, {read_concurrency, true}]).

all() ->
    ets:tab2list(?MODULE).

entry(Lease) ->
    case ets:lookup(?MODULE, Lease) of
        [Entry] -> Entry;
        [] -> {Lease, -1, 0, none}
    end.

merge(Entries) ->
    [ets:insert(?MODULE, max(Entry, entry(element(1, Entry)))) || Entry <- Entries].

%% The entries that follow from a link's whole list. Unchanged ones are among them, so that every node is sure to
%% know them by the answer.
claims(Link, Listed) ->
    Taken = [{Lease, Epoch, Turn + 1, Link}
             || {Lease, Epoch} <- Listed, {_, Known, Turn, _} <- [entry(Lease)], Epoch >= Known],
    Released = [{Lease, Epoch, Turn + 1, none}
                || {Lease, Epoch, Turn, Holder} <- all(), Holder == Link, not lists:keymember(Lease, 1, Listed)],
    Taken ++ Released.

%% An epoch that a relay has shown. Whoever held the lease under a lower one holds it no more.
raised(Lease, Epoch) ->
    [{Lease, Epoch, 0, none}].

holder(undefined) -> none;
holder(Lease) -> element(4, entry(Lease)).

-spec compare(byte() | undefined, non_neg_integer() | undefined) -> older | current | newer.
compare(_Lease, undefined) ->
    current;
compare(Lease, Epoch) ->
    case entry(Lease) of
        {_, Known, _, _} when Epoch < Known -> older;
        {_, Known, _, _} when Epoch > Known -> newer;
        _ -> current
    end.

%% These raise an error over any other text.

parse(Word) ->
    [Number, Epoch] = binary:split(Word, <<":">>),
    {parse_number(Number), parse_epoch(Epoch)}.

parse_number(Text) -> up_to(?HIGHEST_NUMBER, Text).
parse_epoch(Text) -> up_to(?HIGHEST_EPOCH, Text).

up_to(Highest, Text) when byte_size(Text) =< 16 ->
    Number = binary_to_integer(Text),
    true = 0 =< Number andalso Number =< Highest,
    Number.
