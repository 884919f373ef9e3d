package protocol

import (
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
)

const maxBytes = 4096

var (
	// Each begins with a literal, which lets the search skip ahead.
	placeholder        = regexp.MustCompile(`\{(?i:uuid)\}`)
	escapedPlaceholder = regexp.MustCompile(`%7(?i:Buuid%7D)`)

	schemeForm = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+]*)://`)

	errNotALink = refuse(lang.T("this is not a share link such as vless://{uuid}@host:443", "это не ссылка вида vless://{uuid}@host:443"))
	errTooLong  = refuse(lang.T("the link is over %d bytes", "ссылка длиннее %d байт").F(maxBytes))
	errWebLink  = refuse(lang.T("this is a web address; paste the links of the servers themselves, with {uuid} for the credential",
		"это веб-адрес; вставьте ссылки самих серверов с {uuid} на месте ключа"))
	// Without the placeholder, every subscriber would share one credential that never lapses.
	errNoPlaceholder = refuse(lang.T("put {uuid} in place of the credential before the @, so that each subscriber gets their own",
		"поставьте {uuid} вместо ключа перед @, чтобы каждый подписчик получил свой"))
	errBrokenVMess = refuse(lang.T("this is neither JSON in base64 nor vmess://{uuid}@host:443; it may be cut short",
		"это не JSON в base64 и не vmess://{uuid}@host:443; возможно, ссылка обрезана"))
)

func refuse(cause lang.Text) error { return fault.Say(fault.Invalid, cause) }

// quote shows a part of a link in an error.
func quote(part string) string {
	if characters := []rune(part); len(characters) > 50 {
		part = string(characters[:50]) + "…"
	}
	return strconv.Quote(part)
}

// SpellPlaceholder rewrites a placeholder that is escaped or in capitals.
func SpellPlaceholder(text string) string {
	text = escapedPlaceholder.ReplaceAllLiteralString(text, Placeholder)
	return placeholder.ReplaceAllLiteralString(text, Placeholder)
}

// Parse reads one link. Its errors are fault.Invalid, and say what to correct.
func Parse(text string) (Server, error) {
	if len(text) > maxBytes {
		return Server{}, errTooLong
	}
	text = SpellPlaceholder(strings.TrimSpace(text))
	scheme := schemeForm.FindStringSubmatch(text)
	if scheme == nil || !utf8.ValidString(text) {
		return Server{}, errNotALink
	}
	s := Server{Protocol: strings.ToLower(scheme[1])}
	if object, isObject := vmessIn(text); isObject {
		return object.parse()
	}
	address, rest := cutBefore(text[len(scheme[0]):], "?#")
	address = strings.TrimSpace(address)
	var q query
	var err error
	if after, hasQuery := strings.CutPrefix(rest, "?"); hasQuery {
		if q, rest, err = cutQuery(after); err != nil {
			return Server{}, err
		}
	}
	switch s.Protocol {
	case VLESS, Trojan, VMess:
		address, err = s.readAll(address, q)
	case Shadowsocks:
		address, err = s.readAll(openShadowsocks(address), q)
	default:
		err = checkOther(s.Protocol, address+q.String())
	}
	if err != nil {
		return Server{}, err
	}
	s.Name, rest = readName(rest)
	if s.Link = s.Protocol + "://" + address + q.String() + rest; len(s.Link) > maxBytes {
		return Server{}, errTooLong
	}
	return s, nil
}

// SameName reports whether two links, sound or not, are named alike.
func SameName(a, b string) bool {
	name := func(link string) string {
		if object, isObject := vmessIn(link); isObject {
			return object.text("ps")
		}
		_, fragment := cutBefore(link, "#")
		name, _ := readName(fragment)
		return name
	}
	return name(a) == name(b)
}

// readName takes the end of a link from its # on, and returns it fit to serve.
func readName(fragment string) (name, served string) {
	typed := strings.TrimPrefix(fragment, "#")
	name = strings.TrimSpace(strings.Map(func(c rune) rune {
		if unicode.IsControl(c) {
			return ' '
		}
		return c
	}, unescape(typed)))
	if sound(typed) {
		return name, fragment
	}
	return name, "#" + escape(name)
}

// checkOther looks at a link whose protocol Signpost does not know, less its name.
func checkOther(protocol, text string) error {
	if meant := misspelt(protocol); meant != "" {
		return refuse(lang.T("no app knows %s://; did you mean %s://?", "приложения не знают %s://; возможно, %s://?").F(protocol, meant))
	}
	switch {
	case strings.Contains(text, Placeholder) && sound(text):
		return nil
	case strings.Contains(text, Placeholder):
		return refuse(lang.T("the address has a space or another character that a link cannot hold", "в адресе есть пробел или другой недопустимый символ"))
	case protocol == "http", protocol == "https":
		return errWebLink
	default:
		return errNoPlaceholder
	}
}

// readAll reads a link that is understood in full, and returns the part before its query fit to serve.
func (s *Server) readAll(address string, q query) (string, error) {
	at := strings.LastIndex(address, "@")
	if at < 0 && s.Protocol == VMess {
		return "", errBrokenVMess
	}
	if at < 0 {
		return "", errNoPlaceholder
	}
	user, err := s.readUser(strings.TrimSpace(address[:at]))
	if err != nil {
		return "", err
	}
	hostAndPort, path := cutBefore(address[at+1:], "/")
	served, err := s.readAddress(hostAndPort)
	if err != nil {
		return "", err
	}
	if path != "" && path != "/" {
		return "", refuse(lang.T("%s stands after the port; a path goes in ?path=", "после порта стоит %s; путь указывают в ?path=").F(quote(path)))
	}
	return user + "@" + served + path, s.readParameters(q)
}

func (s *Server) readUser(user string) (served string, err error) {
	if s.Protocol == Shadowsocks {
		return s.readShadowsocksUser(user)
	}
	s.User = unescape(user)
	if user == Placeholder {
		return user, nil
	}
	// A Trojan password may be more than the credential.
	if s.Protocol == Trojan && strings.Contains(user, Placeholder) && sound(user) {
		return user, nil
	}
	return "", errNoPlaceholder
}

func (s *Server) readAddress(text string) (served string, err error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil && strings.Count(text, ":") > 1 && !strings.Contains(text, "[") {
		return "", refuse(lang.T("the address %s has several colons; put an IPv6 address in brackets, as in [2001:db8::7]:443",
			"в адресе %s несколько двоеточий; адрес IPv6 пишут в скобках: [2001:db8::7]:443").F(quote(text)))
	}
	if host, port = strings.TrimSpace(host), strings.TrimSpace(port); port == "" {
		return "", refuse(lang.T("the address %s has no port; add one, as in :443", "в адресе %s нет порта; допишите его, например :443").F(quote(text)))
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return "", refuse(lang.T("the port %s is not a number from 1 to 65535", "порт %s не число от 1 до 65535").F(quote(port)))
	}
	ascii, ok := readHost(host)
	if !ok {
		return "", refuse(lang.T("the host %s is neither a domain nor an IP address", "хост %s не домен и не IP-адрес").F(quote(host)))
	}
	s.Host, s.Port = ascii, int(number)
	return net.JoinHostPort(ascii, port), nil
}

var plainHost = regexp.MustCompile(`^[\w.-]+$`)

// readHost leaves an ASCII host as it is, and gives any other in punycode.
func readHost(host string) (string, bool) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return host, ip.Zone() == ""
	}
	if host == "localhost" {
		return host, true
	}
	if strings.ContainsAny(host, ":/?#") {
		return "", false
	}
	sample := strings.ReplaceAll(host, Placeholder, "uuid")
	if plainHost.MatchString(sample) {
		_, ok := hostname.Canonical(sample)
		return host, ok
	}
	return hostname.Canonical(host)
}

var (
	// Web addresses are not among these, because a server's name may hold one.
	linkStart = regexp.MustCompile("(?i)[\"'`<«“]?" + `(?:vless|vmess|trojan|hysteria2?|hy2|tuic|anytls|\bss|\bsocks|\bwireguard)://$`)
	// between is what people and YAML put between two links on one line.
	between = regexp.MustCompile(`(?:\s+-\s|[\s,;\p{Zs}])+$`)

	closingQuotes = map[string]string{`"`: `"`, "'": "'", "`": "`", "<": ">", "«": "»", "“": "”"}
)

// Split returns the links in a text, and any words that stand apart from them. It drops
// bullets, quotes and comments, but a sound link that is commented out stays, as "# link".
func Split(text string) (pieces []string) {
	for line := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == '\n' || c == '\r' }) {
		line, isComment := Uncomment(strings.TrimPrefix(line, "\ufeff"))
		if line == "" {
			continue
		}
		if !isComment {
			pieces = append(pieces, splitLine(line)...)
			continue
		}
		for _, piece := range splitLine(line) {
			if _, err := Parse(piece); err == nil {
				pieces = append(pieces, CommentOut(piece))
			}
		}
	}
	return pieces
}

// CommentOut returns the line of a link that is switched off.
func CommentOut(link string) string { return "# " + link }

// Uncomment returns a line without the # that it may begin with.
func Uncomment(line string) (text string, wasComment bool) {
	line = strings.TrimSpace(line)
	return strings.TrimSpace(strings.TrimLeft(line, "#")), strings.HasPrefix(line, "#")
}

// linkStarts looks only just before each "://". A provider's links are split at
// every read, and the expression is slow over a whole line.
func linkStarts(line string) (starts []int) {
	const mark, window = "://", 24
	for end := 0; strings.Contains(line[end:], mark); {
		end += strings.Index(line[end:], mark) + len(mark)
		from := max(0, end-window)
		if match := linkStart.FindStringIndex(line[from:end]); match != nil {
			starts = append(starts, from+match[0])
		}
	}
	return starts
}

func splitLine(line string) (pieces []string) {
	starts := linkStarts(line)
	if starts == nil {
		return []string{line}
	}
	if lead := line[:starts[0]]; strings.ContainsFunc(lead, unicode.IsLetter) {
		pieces = append(pieces, between.ReplaceAllString(lead, ""))
	}
	for i, start := range starts {
		link := line[start:]
		if i+1 < len(starts) {
			link = between.ReplaceAllString(line[start:starts[i+1]], "")
		}
		pieces = append(pieces, unquote(link))
	}
	return pieces
}

func unquote(link string) string {
	for opening, closing := range closingQuotes {
		inside, quoted := strings.CutPrefix(link, opening)
		if !quoted {
			continue
		}
		if end := strings.LastIndex(inside, closing); end >= 0 {
			return inside[:end]
		}
		return inside
	}
	return link
}

// misspelt returns the well-known scheme that another one is a slip in, or "".
func misspelt(scheme string) string {
	known := []string{VLESS, VMess, Trojan, "hysteria", "hysteria2", "wireguard", "anytls"}
	if slices.Contains(known, scheme) {
		return ""
	}
	letters := func(text string) []rune { return slices.Sorted(slices.Values([]rune(text))) }
	for _, name := range known {
		if levenshtein.ComputeDistance(scheme, name) == 1 || slices.Equal(letters(scheme), letters(name)) {
			return name
		}
	}
	return ""
}
