package health

import (
	"regexp"
	"strings"
	"testing"
)

func TestEveryPhraseOfATroubleIsTranslated(t *testing.T) {
	for _, phrase := range troublePhrases {
		got := translateTrouble(strings.ReplaceAll(phrase.EN, "*", "§")).RU
		if want := regexp.MustCompile(`\$\d`).ReplaceAllString(phrase.RU, "§"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
