%% Rule 67: TLS 1.2 with two suites on one port. ejabberd's TLS context holds one certificate, so the client's hello
%% is read first, and decides which.
-module(oadr_tls).

-export([accept/2]).

-define(HANDSHAKE, 22).
-define(CLIENT_HELLO, 1).
-define(ECDHE_ECDSA_WITH_AES_128_CBC_SHA256, 16#C023).
-define(SIGNATURE_ALGORITHMS, 13).
-define(ECDSA, 3).

%% `Bytes` are all that the client has sent. The caller passes them to the socket that it gets.
-spec accept(gen_tcp:socket(), binary()) -> {ok, fast_tls:tls_socket()} | more | {error, term()}.
accept(Tcp, Bytes) ->
    case hello(Bytes, <<>>) of
        more -> more;
        {ok, Hello} -> fast_tls:tcp_to_tls(Tcp, options(certificate_for(Hello)));
        error -> {error, no_client_hello}
    end.

%% A hello may span several records.
hello(_, <<?CLIENT_HELLO, Size:24, Hello:Size/binary, _/binary>>) -> {ok, Hello};
hello(<<?HANDSHAKE, _Version:16, Size:16, Part:Size/binary, Rest/binary>>, Parts) when Size > 0 ->
    hello(Rest, <<Parts/binary, Part/binary>>);
hello(<<?HANDSHAKE, _/binary>>, _) -> more;
hello(<<>>, _) -> more;
hello(_, _) -> error.

%% RFC 5246, 7.4.1.2. What is wrong with a hello is for OpenSSL to say.
certificate_for(<<_Version:16, _Random:32/binary, IdSize, _Id:IdSize/binary, SuitesSize:16, Suites:SuitesSize/binary,
                  MethodsSize, _Methods:MethodsSize/binary, Rest/binary>>) ->
    HasSuite = lists:member(?ECDHE_ECDSA_WITH_AES_128_CBC_SHA256, [Suite || <<Suite:16>> <= Suites]),
    case HasSuite andalso verifies_ecdsa(Rest) of
        true -> ecc_certfile;
        false -> rsa_certfile
    end;
certificate_for(_) ->
    rsa_certfile.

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
