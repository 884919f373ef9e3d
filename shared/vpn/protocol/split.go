package protocol

import (
	"regexp"
	"strings"
	"unicode"
)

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
