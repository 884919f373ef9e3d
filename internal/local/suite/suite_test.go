package suite

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheConfigIsLookedForInDir(t *testing.T) {
	dir := t.TempDir()
	_, err := Start(t.Context(), Options{Dir: dir})
	if want := filepath.Join(dir, "firebase.json"); !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got %v, want a refusal that names %s", err, want)
	}
}
