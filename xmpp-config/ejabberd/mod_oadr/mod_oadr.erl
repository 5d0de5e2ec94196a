%% What 7.4 of the standard asks of the XMPP server. Load it on the VENs' host, with the listeners oadr_c2s and
%% oadr_component. docs/xmpp.md describes the contract with the component, and docs/ejabberd.md the parts.
-module(mod_oadr).
-behaviour(gen_mod).

-export([start/2, stop/1, reload/3, depends/2, mod_options/1, mod_opt_type/1, mod_doc/0]).
-export([option/1, refuse_other_logins/3, stream_features/2, disco_features/5, disco_items/5, reread_certificates/0]).

-include("oadr.hrl").

%% oadr_stream leans on private state, which any release may change.
-define(TESTED_VERSION, "23.01").
-define(OPENADR, "http://openadr.org/openadr2").

start(Host, Options) ->
    case obstacle() of
        none ->
            keep_options(Host, Options),
            {ok, Hub} = gen_mod:start_child(oadr_hub, Host, Options, oadr_hub),
            ok = oadr_hub:meet_cluster(),
            [ejabberd_hooks:add(Hook, On, ?MODULE, Function, 50) || {Hook, On, Function} <- hooks(Host)],
            {ok, Hub};
        Obstacle ->
            logger:critical("mod_oadr cannot start: ~ts", [Obstacle]),
            {error, cannot_start}
    end.

%% Every connection and link watches the hub, and ends with it.
stop(Host) ->
    [ejabberd_hooks:delete(Hook, On, ?MODULE, Function, 50) || {Hook, On, Function} <- hooks(Host)],
    gen_mod:stop_child(oadr_hub).

reload(Host, Options, _OldOptions) ->
    keep_options(Host, Options).

obstacle() ->
    {ok, Version} = application:get_key(ejabberd, vsn),
    case {string:split(Version, "-"), whereis(oadr_hub)} of
        {[?TESTED_VERSION | _PackageRevision], undefined} -> none;
        {[?TESTED_VERSION | _], _} -> "it serves one host. List it under the VENs' host, in append_host_config.";
        _ -> ["it is tested with ejabberd " ?TESTED_VERSION " only, and this is ", Version, "."]
    end.

hooks(Host) ->
    [{c2s_auth_result, Host, refuse_other_logins},
     {c2s_post_auth_features, Host, stream_features},
     {disco_local_features, Host, disco_features},
     {disco_local_items, Host, disco_items},
     {config_reloaded, global, reread_certificates}].

%% Options -----------------------------------------------------------------------------------------------------------

depends(_Host, _Options) ->
    [{mod_disco, hard}, {mod_ping, hard}].

mod_options(_Host) ->
    [component, secret, cafile, ecc_certfile, rsa_certfile, {ping_interval, 60}].

mod_opt_type(component) -> econf:domain();
mod_opt_type(secret) -> econf:non_empty(econf:binary());
mod_opt_type(cafile) -> econf:file();
mod_opt_type(ecc_certfile) -> econf:file();
mod_opt_type(rsa_certfile) -> econf:file();
mod_opt_type(ping_interval) -> econf:number(0.1).

mod_doc() ->
    #{desc => <<"Serves OpenADR 2.0b VENs to a VTN that attaches as a component.">>}.

keep_options(Host, #{ping_interval := Seconds} = Options) ->
    persistent_term:put(?MODULE, Options#{host => Host, ping_interval => round(Seconds * 1000)}).

%% One of `mod_options`, or `host`. `ping_interval` is in milliseconds.
option(Name) ->
    maps:get(Name, persistent_term:get(?MODULE)).

%% Hooks -------------------------------------------------------------------------------------------------------------

%% Only a login on one of ejabberd's own listeners comes here. Those let a trusted certificate take any name.
refuse_other_logins(Stream, true, _User) ->
    {stop, oadr_stream:fail('not-authorized', <<"This host takes logins only on mod_oadr's ports">>, Stream)};
refuse_other_logins(Stream, _Failure, _User) ->
    Stream.

%% For connections from now on.
reread_certificates() ->
    fast_tls:clear_cache().

%% XEP-0478, so that a VEN can split a report before the stream is ended over it.
stream_features(Features, _Host) ->
    Limit = #xmlel{name = <<"max-bytes">>, children = [{xmlcdata, integer_to_binary(?VEN_STANZA_LIMIT)}]},
    [#xmlel{name = <<"limits">>, attrs = [{<<"xmlns">>, <<"urn:xmpp:stream-limits:0">>}], children = [Limit]}
     | Features].

%% 7.4.5.9: discovery on the bare domain.
disco_features({result, Features}, _From, _To, <<>>, _Lang) -> {result, [<<?OPENADR>> | Features]};
disco_features(empty, _From, _To, <<>>, _Lang) -> {result, [<<?OPENADR>>]};
disco_features(Found, _From, _To, _Node, _Lang) -> Found.

%% The standard spells the node in two ways.
disco_items(Found, _From, _To, Node, Lang) ->
    case string:equal(Node, <<?OPENADR "#services">>, true) andalso oadr_hub:services() of
        false -> Found;
        undefined -> {error, oadr_stream:stanza_error(oadr_refusal:detached(), Lang)};
        Items -> {result, Items}
    end.
