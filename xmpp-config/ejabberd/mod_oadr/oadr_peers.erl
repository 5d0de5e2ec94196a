%% The other nodes' hubs, and the changes that they have yet to confirm.
-module(oadr_peers).

-export([new/0, pids/1, is_known/2, add/2, remove/2, tell/2, publish/3, confirmed/3]).
-export_type([peers/0]).

%% `awaited` has, for each publication, the hubs that have not confirmed it and what to do once all have.
-record(peers, {hubs = [] :: [pid()], awaited = #{} :: #{reference() => {[pid()], fun(() -> any())}}}).
-opaque peers() :: #peers{}.

new() -> #peers{}.
pids(#peers{hubs = Hubs}) -> Hubs.
is_known(Hub, #peers{hubs = Hubs}) -> lists:member(Hub, Hubs).

add(Hub, #peers{hubs = Hubs} = Peers) ->
    monitor(process, Hub),
    Peers#peers{hubs = [Hub | Hubs]}.

%% Nothing waits for a hub that has gone.
remove(Hub, #peers{hubs = Hubs, awaited = Awaited} = Peers) ->
    lists:foldl(fun(Ref, Rest) -> confirmed(Hub, Ref, Rest) end,
                Peers#peers{hubs = lists:delete(Hub, Hubs)}, maps:keys(Awaited)).

tell(Hub, Changes) ->
    Hub ! {changes, self(), make_ref(), Changes}.

publish(Changes, Then, #peers{hubs = Hubs} = Peers) ->
    Ref = make_ref(),
    [Hub ! {changes, self(), Ref, Changes} || Hub <- Hubs],
    await(Ref, Hubs, Then, Peers).

confirmed(Hub, Ref, #peers{awaited = Awaited} = Peers) ->
    case maps:take(Ref, Awaited) of
        {{Hubs, Then}, Others} -> await(Ref, lists:delete(Hub, Hubs), Then, Peers#peers{awaited = Others});
        error -> Peers
    end.

await(_Ref, [], Then, Peers) -> Then(), Peers;
await(Ref, Hubs, Then, #peers{awaited = Awaited} = Peers) -> Peers#peers{awaited = Awaited#{Ref => {Hubs, Then}}}.
