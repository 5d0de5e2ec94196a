%% Rule 67: TLS 1.2 with two suites on one port. ejabberd's TLS context holds one certificate, so the client's hello
%% is read first, and decides which.
-module(oadr_tls).

-export([accept/2]).

%% RFC 5246.
-define(TLS_1_2, 16#0303).
-define(ALERT, 21).
-define(HANDSHAKE, 22).
-define(CLIENT_HELLO, 1).
-define(FATAL, 2).
-define(HANDSHAKE_FAILURE, 40).
-define(DECODE_ERROR, 50).
-define(PROTOCOL_VERSION, 70).
-define(SIGNATURE_ALGORITHMS, 13).
-define(ECDSA, 3).
-define(ECDHE_ECDSA_WITH_AES_128_CBC_SHA256, 16#C023).
-define(RSA_WITH_AES_128_CBC_SHA256, 16#003C).

%% `Bytes` are all that the client has sent. The caller passes them to the socket that it gets.
-spec accept(gen_tcp:socket(), binary()) -> {ok, fast_tls:tls_socket()} | more | refused | {error, term()}.
accept(Tcp, Bytes) ->
    case hello(Bytes, <<>>) of
        {ok, Hello} -> answer(choose(Hello), Tcp);
        Otherwise -> Otherwise
    end.

%% A hello may span several records.
hello(_, <<?CLIENT_HELLO, Size:24, Hello:Size/binary, _/binary>>) -> {ok, Hello};
hello(<<?HANDSHAKE, _Version:16, Size:16, Part:Size/binary, Rest/binary>>, Parts) when Size > 0 ->
    hello(Rest, <<Parts/binary, Part/binary>>);
hello(<<?HANDSHAKE, _/binary>>, _) -> more;
hello(<<>>, _) -> more;
hello(_, _) -> refused.

answer({certificate, Certificate}, Tcp) ->
    fast_tls:tcp_to_tls(Tcp, options(Certificate));
%% ejabberd drops OpenSSL's alerts, and an installer would see a connection end for no reason.
answer({alert, Description}, Tcp) ->
    gen_tcp:send(Tcp, <<?ALERT, ?TLS_1_2:16, 2:16, ?FATAL, Description>>),
    refused.

choose(<<Version:16, _/binary>>) when Version < ?TLS_1_2 ->
    {alert, ?PROTOCOL_VERSION};
choose(<<_Version:16, _Random:32/binary, IdSize, _Id:IdSize/binary, SuitesSize:16, Suites:SuitesSize/binary,
         MethodsSize, _Methods:MethodsSize/binary, Extensions/binary>>) ->
    Offers = fun(Wanted) -> lists:member(Wanted, [Suite || <<Suite:16>> <= Suites]) end,
    case {Offers(?ECDHE_ECDSA_WITH_AES_128_CBC_SHA256) andalso verifies_ecdsa(Extensions),
          Offers(?RSA_WITH_AES_128_CBC_SHA256)} of
        {true, _} -> {certificate, ecc_certfile};
        {false, true} -> {certificate, rsa_certfile};
        {false, false} -> {alert, ?HANDSHAKE_FAILURE}
    end;
choose(_) ->
    {alert, ?DECODE_ERROR}.

verifies_ecdsa(<<_Size:16, Extensions/binary>>) ->
    case [List || <<Type:16, Size:16, List:Size/binary>> <= Extensions, Type == ?SIGNATURE_ALGORITHMS] of
        [<<_:16, Pairs/binary>> | _] -> lists:member(?ECDSA, [Signature || <<_Hash, Signature>> <= Pairs]);
        _ -> true
    end;
verifies_ecdsa(_) ->
    true.

options(Certificate) ->
    [{certfile, mod_oadr:option(Certificate)},
     {cafile, mod_oadr:option(cafile)},
     {ciphers, <<"ECDHE-ECDSA-AES128-SHA256:AES128-SHA256">>},
     {protocol_options, <<"no_sslv3|no_tlsv1|no_tlsv1_1|no_tlsv1_3|cipher_server_preference">>},
     compression_none].
