%% Login by SASL EXTERNAL and nothing else. The user name is the certificate's CN (rule 515), whereas ejabberd's own
%% check lets a trusted certificate ask for any name.
-module(oadr_login).

-export([identify/2, presented/1, has_expired/1]).

-include("oadr.hrl").

-define(COMMON_NAME, {2, 5, 4, 3}).
-define(RSA_KEY, {1, 2, 840, 113549, 1, 1, 1}).
-define(EC_KEY, {1, 2, 840, 10045, 2, 1}).
%% Rule 68.
-define(SHORTEST_RSA, 2048).
-define(SHORTEST_EC, 224).

%% public_key's record, whose header Debian's ejabberd does not bring along.
-record('TBSCertificate', {version, serial, signature, issuer, validity, subject, key,
                           issuer_id, subject_id, extensions}).

%% The handshake ends well with any certificate, or none, so the verdict has to be read here.
-spec identify(fast_tls:tls_socket(), binary()) -> {ok, #identity{}} | {refused, binary()}.
identify(Tls, Wanted) ->
    try
        Der = need(der(Tls), <<"no client certificate was presented">>),
        {'Certificate', Fields, _, _} = Certificate = need(decoded(Der), <<"the certificate cannot be read">>),
        Expires = need(expiry(Fields), <<"the certificate has expired, or is not valid yet">>),
        need(is_strong(Fields), <<"the certificate's key is not RSA of at least 2048 bits or ECC of at least 224">>),
        Verdict = fast_tls:get_verify_result(Tls),
        need(Verdict == 0,
             <<"the certificate is not trusted: ", (fast_tls:get_cert_verify_string(Verdict, Certificate))/binary>>),
        need(not oadr_bars:is_barred(sha256(Der)), <<"the certificate has been revoked">>),
        Name = need(common_name(Fields), <<"the certificate must have exactly one CN">>),
        User = need(user(Name), <<"the certificate's CN cannot be part of a JID">>),
        need(is_own(Wanted, Name, User), <<"the name asked for is not the certificate's CN">>),
        {ok, #identity{user = User, sha256 = sha256(Der), der = Der, expires = Expires}}
    catch
        throw:{refused, _} = Refused -> Refused;
        error:_ -> {refused, <<"the certificate cannot be read">>}
    end.

need(false, Reason) -> throw({refused, Reason});
need(Value, _Reason) -> Value.

%% The SHA-256 and CN of a certificate that was refused, as far as they are known and fit for XML.
presented(Tls) ->
    case der(Tls) of
        false -> {undefined, undefined};
        Der -> {sha256(Der), try printable(common_name(element(2, decoded(Der)))) catch error:_ -> undefined end}
    end.

printable(Name) when byte_size(Name) =< 256 ->
    IsFit = fun(Character) -> Character >= $\s andalso not lists:member(Character, [16#7F, 16#FFFE, 16#FFFF]) end,
    case lists:all(IsFit, unicode:characters_to_list(Name)) of
        true -> Name;
        false -> undefined
    end;
printable(_) ->
    undefined.

%% Rule 516.
has_expired(#identity{expires = Expires}) ->
    os:system_time(second) > Expires.

der(Tls) ->
    case fast_tls:get_peer_certificate(Tls, der) of
        {ok, Der} -> Der;
        error -> false
    end.

decoded(Der) ->
    try public_key:pkix_decode_cert(Der, plain) catch error:_ -> false end.

sha256(Der) ->
    string:lowercase(binary:encode_hex(crypto:hash(sha256, Der))).

%% Dates -------------------------------------------------------------------------------------------------------------

expiry(#'TBSCertificate'{validity = {'Validity', NotBefore, NotAfter}}) ->
    Now = os:system_time(second),
    seconds(NotBefore) =< Now andalso Now =< seconds(NotAfter) andalso seconds(NotAfter).

%% RFC 5280, 4.1.2.5.
seconds({utcTime, [Decade | _] = Time}) when Decade >= $5 -> seconds({generalTime, "19" ++ Time});
seconds({utcTime, Time}) -> seconds({generalTime, "20" ++ Time});
seconds({generalTime, Time}) ->
    {ok, [Year, Month, Day, Hour, Minute, Second], "Z"} = io_lib:fread("~4d~2d~2d~2d~2d~2d", Time),
    calendar:datetime_to_gregorian_seconds({{Year, Month, Day}, {Hour, Minute, Second}})
        - calendar:datetime_to_gregorian_seconds({{1970, 1, 1}, {0, 0, 0}}).

%% Keys --------------------------------------------------------------------------------------------------------------

is_strong(#'TBSCertificate'{key = {'SubjectPublicKeyInfo', {'AlgorithmIdentifier', Algorithm, _}, Key}}) ->
    is_strong(Algorithm, Key).

is_strong(?RSA_KEY, Key) ->
    {'RSAPublicKey', Modulus, _Exponent} = public_key:der_decode('RSAPublicKey', Key),
    Modulus >= 1 bsl (?SHORTEST_RSA - 1);
%% SEC 1, 2.3.3: a point is both its coordinates, or the first alone.
is_strong(?EC_KEY, <<4, Coordinates/binary>>) -> bit_size(Coordinates) >= 2 * ?SHORTEST_EC;
is_strong(?EC_KEY, <<Form, Coordinate/binary>>) when Form == 2; Form == 3 -> bit_size(Coordinate) >= ?SHORTEST_EC;
is_strong(_, _) -> false.

%% Names -------------------------------------------------------------------------------------------------------------

common_name(#'TBSCertificate'{subject = {rdnSequence, Names}}) ->
    case [Value || {'AttributeTypeAndValue', ?COMMON_NAME, Value} <- lists:append(Names)] of
        [Value] -> text(Value);
        _ -> false
    end.

%% An ASN.1 string in DER, as UTF-8.
text(<<Tag, 0:1, _Size:7, Bytes/binary>>) -> text(Tag, Bytes);
text(<<Tag, 1:1, SizeOfSize:7, _Size:SizeOfSize/binary, Bytes/binary>>) -> text(Tag, Bytes).

text(Tag, Bytes) ->
    Encoding = maps:get(Tag, #{12 => utf8, 28 => {utf32, big}, 30 => {utf16, big}}, latin1),
    <<_/binary>> = unicode:characters_to_binary(Bytes, Encoding).

%% XEP-0106 makes room for the colons of a MAC address, and for spaces.
user(Name) ->
    case jid:nodeprep(iolist_to_binary(escaped(Name))) of
        <<_, _/binary>> = User -> User;
        _ -> false
    end.

escaped(<<$\\, Rest/binary>>) ->
    StartsEscape = lists:any(fun(Byte) -> string:prefix(Rest, code(Byte)) /= nomatch end, [$\\ | reserved()]),
    [$\\, [code($\\) || StartsEscape] | escaped(Rest)];
escaped(<<Byte, Rest/binary>>) ->
    case lists:member(Byte, reserved()) of
        true -> [$\\, code(Byte) | escaped(Rest)];
        false -> [Byte | escaped(Rest)]
    end;
escaped(<<>>) ->
    [].

reserved() -> " \"&'/:<>@".
code(Byte) -> string:lowercase(integer_to_list(Byte, 16)).

is_own(Wanted, Name, User) ->
    Host = mod_oadr:option(host),
    lists:member(Wanted, [<<>>, Name, <<Name/binary, "@", Host/binary>>])
        orelse jid:nodeprep(Wanted) == User
        orelse (catch jid:tolower(jid:decode(Wanted))) == {User, Host, <<>>}.
