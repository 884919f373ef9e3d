package textfile

import (
	"maps"
	"testing"
)

func TestEnv(t *testing.T) {
	want := map[string]string{"TITLE": "VPN for $5", "PORT": "8000"}
	for name, file := range map[string]string{
		"plain":              "TITLE=VPN for $5\nPORT=8000",
		"as people type it":  "\ufeff# note\r\nexport TITLE = \"VPN for $5\" # ours\r\nPORT='8000'\r",
		"with two comments":  "TITLE=VPN for $5 # was $4 # in May\nPORT=8000",
		"with a backslash":   "NOTE=\"a\\\\\"\nTITLE=\"VPN for $5\"\nPORT=8000",
		"with stray lines":   "TITLE=VPN for $5\n-----\nsome words\nPORT=8000\n",
		"with an open quote": "TITLE=VPN for $5\nNOTE=\"open\nPORT=8000\n",
	} {
		t.Run(name, func(t *testing.T) {
			text, err := Decode([]byte(file))
			got := Env(text)
			if delete(got, "NOTE"); err != nil || !maps.Equal(got, want) {
				t.Errorf("got %q, %v", got, err)
			}
		})
	}
}
