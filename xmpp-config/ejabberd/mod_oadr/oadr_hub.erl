%% One on each node. All that a link hears of this node's VENs comes from here, and so comes in order. The hubs tell
%% each other of their links, bars and leases, and all of it again when they meet, so nothing needs a majority or a
%% repair after a split.
-module(oadr_hub).
-behaviour(gen_server).

-export([meet_cluster/0, watch/0, services/0]).
-export([connections_of/1, enter/1, set_available/1, leave/0, relay/2, report_refusal/1, raise_epoch/2]).
-export([attach/2, bar/2, claim_leases/2, written/2]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

-include("oadr.hrl").

-define(ROUND_MS, 5000).

-record(hub, {vens, links, peers, bars, services}).

%% Returns once this node knows all that the others do.
meet_cluster() ->
    {Answers, _NodesWithoutHub} = gen_server:multi_call(nodes(), ?MODULE, whereis),
    call({meet, [Hub || {_Node, Hub} <- Answers]}).

watch() ->
    monitor(process, ?MODULE),
    case whereis(?MODULE) of
        undefined -> absent;
        _ -> ok
    end.

%% The disco items of the last hello.
services() -> call(services).

%% For a VEN's connection.
connections_of(User) ->
    {Answers, _NodesThatDied} = gen_server:multi_call(call(nodes), ?MODULE, {connections_of, User}),
    lists:append([Vens || {_Node, Vens} <- Answers]).
enter(Ven) -> call({enter, Ven}).
set_available(Available) -> gen_server:cast(?MODULE, {available, self(), Available}).
leave() -> catch call(leave).
relay(Route, Text) -> call({relay, Route, Text}).
report_refusal(Report) -> gen_server:cast(?MODULE, {refused, self(), Report}).
raise_epoch(Lease, Epoch) -> call({raise_epoch, Lease, Epoch}).

%% For a link. It is sent `Answer` to write, once every node knows.
attach(Hello, Services) -> call({attach, Hello, Services}).
bar(List, Answer) -> gen_server:cast(?MODULE, {from_link, self(), {bar, List}, Answer}).
claim_leases(Leases, Answer) -> gen_server:cast(?MODULE, {from_link, self(), {leases, Leases}, Answer}).
written(Hub, Bytes) -> gen_server:cast(Hub, {written, self(), Bytes}).

%% A node that has stalled is given up after net_ticktime, so no wait here is endless.
call(Request) -> gen_server:call(?MODULE, Request, infinity).

init(_) ->
    oadr_leases:new(),
    oadr_rate:new(),
    oadr_strangers:new(),
    net_kernel:monitor_nodes(true),
    hail(nodes()),
    erlang:send_after(?ROUND_MS, self(), round),
    {ok, #hub{vens = oadr_vens:new(), links = oadr_links:new(), peers = oadr_peers:new(), bars = oadr_bars:new()}}.

handle_call({relay, Route, Text}, {Sender, _}, #hub{links = Links} = Hub) ->
    {Outcome, Next} = oadr_links:send(Route, Sender, Text, Links),
    {reply, Outcome, Hub#hub{links = Next}};
handle_call({enter, #ven{pid = Pid, identity = #identity{sha256 = Sha256}} = Ven}, _From, #hub{vens = Vens} = Hub) ->
    %% It may have been barred between its login and its binding.
    case oadr_bars:is_barred(Sha256) of
        true -> {reply, barred, Hub};
        false ->
            monitor(process, Pid),
            tell_links({login, Ven}, Hub),
            {reply, ok, Hub#hub{vens = oadr_vens:put(Ven, Vens)}}
    end;
handle_call(leave, {Pid, _}, Hub) -> {reply, ok, gone(Pid, Hub)};
handle_call({connections_of, User}, _From, #hub{vens = Vens} = Hub) -> {reply, oadr_vens:named(User, Vens), Hub};
handle_call(services, _From, #hub{services = Services} = Hub) -> {reply, Services, Hub};
handle_call(whereis, _From, Hub) -> {reply, self(), Hub};
handle_call(nodes, _From, #hub{peers = Peers} = Hub) ->
    {reply, lists:usort([node(Pid) || Pid <- [self() | oadr_peers:pids(Peers)]]), Hub};
handle_call({meet, Others}, From, Hub) ->
    {noreply, publish([], reply_to(From), lists:foldl(fun meet/2, Hub, Others))};
handle_call({raise_epoch, Lease, Epoch}, From, Hub) ->
    {noreply, publish([{leases, oadr_leases:raised(Lease, Epoch)}], reply_to(From), Hub)};
handle_call({attach, Hello, Services}, {Link, _} = From, Hub) ->
    monitor(process, Link),
    {noreply, publish([{displace, Link, Hello}, {link, Link, Hello}, {services, Services}], reply_to(From), Hub)}.

reply_to(From) ->
    fun() -> gen_server:reply(From, ok) end.

handle_cast({available, Pid, Available}, #hub{vens = Vens} = Hub) ->
    case oadr_vens:find(Pid, Vens) of
        error -> {noreply, Hub};
        {ok, Ven} ->
            tell_links({presence, Pid, Available}, Hub),
            {noreply, Hub#hub{vens = oadr_vens:put(Ven#ven{available = Available}, Vens)}}
    end;
handle_cast({written, Link, Bytes}, #hub{links = Links} = Hub) ->
    {noreply, Hub#hub{links = oadr_links:written(Link, Bytes, Links)}};
handle_cast({refused, Sender, #{ip := Ip, reason := Reason} = Report}, #hub{links = Links} = Hub) ->
    case oadr_strangers:may_report() of
        false -> {noreply, Hub};
        true ->
            logger:warning("Refused a login from ~ts: ~ts", [Ip, Reason]),
            {_, Next} = oadr_links:send([any], Sender, oadr_relay:refused(Report), Links),
            {noreply, Hub#hub{links = Next}}
    end;
handle_cast({from_link, Link, Request, Answer}, #hub{links = Links} = Hub) ->
    Change = case Request of
                 {bar, List} -> {bar, Link, List};
                 {leases, Listed} -> {leases, oadr_leases:claims(Link, Listed)}
             end,
    %% A link that has been displaced may not know it yet.
    case lists:member(Link, oadr_links:pids(Links)) of
        true -> {noreply, publish([Change], fun() -> oadr_component:write(Link, Answer) end, Hub)};
        false -> {noreply, Hub}
    end.

handle_info({changes, Peer, Ref, Changes}, Hub) ->
    Changed = lists:foldl(fun change/2, meet(Peer, Hub), Changes),
    Peer ! {confirmed, self(), Ref},
    {noreply, Changed};
handle_info({confirmed, Peer, Ref}, #hub{peers = Peers} = Hub) ->
    {noreply, Hub#hub{peers = oadr_peers:confirmed(Peer, Ref, Peers)}};
handle_info({'DOWN', _, process, Pid, _}, Hub) -> {noreply, gone(Pid, Hub)};
handle_info({hail, Peer}, Hub) -> {noreply, meet(Peer, Hub)};
handle_info({nodeup, Node}, Hub) -> hail([Node]), {noreply, Hub};
handle_info({nodedown, _}, Hub) -> {noreply, Hub};
handle_info(round, Hub) ->
    %% Erlang connects again after a split only if something is sent.
    hail(lists:usort(ejabberd_cluster:get_known_nodes() ++ nodes()) -- [node()]),
    oadr_rate:forget_idle(),
    erlang:send_after(?ROUND_MS, self(), round),
    {noreply, Hub}.

hail(Nodes) ->
    [{?MODULE, Node} ! {hail, self()} || Node <- Nodes].

tell_links(News, #hub{links = Links}) ->
    [Link ! {news, self(), News} || Link <- oadr_links:pids(Links)].

%% A VEN's connection, a link of this node or another node's hub has ended.
gone(Pid, #hub{links = Links, peers = Peers} = Hub) when node(Pid) /= node() ->
    Lost = [Link || {Link, _} <- oadr_links:on_node(node(Pid), Links)],
    Hub#hub{links = oadr_links:remove(Lost, Links), peers = oadr_peers:remove(Pid, Peers)};
gone(Pid, #hub{vens = Vens, links = Links} = Hub) ->
    case {oadr_vens:find(Pid, Vens), lists:member(Pid, oadr_links:pids(Links))} of
        {{ok, Ven}, _} -> tell_links({logout, Pid}, Hub), Hub#hub{vens = oadr_vens:remove(Ven, Vens)};
        {error, true} -> publish([{unlink, Pid}], fun() -> ok end, Hub);
        {error, false} -> Hub
    end.

%% The cluster -------------------------------------------------------------------------------------------------------

meet(Peer, #hub{peers = Peers, links = Links, bars = Bars, services = Services} = Hub) ->
    case oadr_peers:is_known(Peer, Peers) of
        true -> Hub;
        false ->
            oadr_peers:tell(Peer, [{leases, oadr_leases:all()}, {bars_of, node(), Bars}]
                                  ++ [{services, Services} || Services /= undefined]
                                  ++ [{link, Link, Hello} || {Link, Hello} <- oadr_links:on_node(node(), Links)]),
            Hub#hub{peers = oadr_peers:add(Peer, Peers)}
    end.

publish(Changes, Then, Hub) ->
    #hub{peers = Peers} = Changed = lists:foldl(fun change/2, Hub, Changes),
    Changed#hub{peers = oadr_peers:publish(Changes, Then, Peers)}.

change({link, Link, Hello}, #hub{links = Links, vens = Vens} = Hub) ->
    [Link ! {news, self(), {login, Ven}} || Ven <- oadr_vens:all(Vens)],
    Hub#hub{links = oadr_links:add(Link, Hello, Links)};
change({displace, Link, Hello}, #hub{links = Links} = Hub) ->
    Displaced = oadr_links:displaced_by(Link, Hello, Links),
    [Other ! {oadr_end, conflict, <<"Replaced by a new link">>} || Other <- Displaced],
    Hub#hub{links = oadr_links:remove(Displaced, Links)};
change({unlink, Link}, #hub{links = Links} = Hub) -> Hub#hub{links = oadr_links:remove([Link], Links)};
change({services, Services}, Hub) -> Hub#hub{services = Services};
change({leases, Entries}, Hub) -> oadr_leases:merge(Entries), Hub;
change({bar, Link, List}, #hub{bars = Bars, links = Links} = Hub) ->
    close_barred(Hub#hub{bars = oadr_bars:replace(Link, List, oadr_links:pids(Links), Bars)});
change({bars_of, Node, Theirs}, #hub{bars = Bars} = Hub) ->
    close_barred(Hub#hub{bars = oadr_bars:adopt(Node, Theirs, Bars)}).

close_barred(#hub{vens = Vens} = Hub) ->
    [Pid ! {oadr_end, 'not-authorized', <<"The certificate has been revoked">>}
     || #ven{pid = Pid, identity = #identity{sha256 = Sha256}} <- oadr_vens:all(Vens), oadr_bars:is_barred(Sha256)],
    Hub.
