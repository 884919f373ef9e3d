package docfile

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

const copyWord = `(?:(?:another |\d+\w\w )?copy|копия|копія|kopie|kopia|copie|copia|cópia)`

var (
	// An editor that hides extensions adds its own: acme.yaml.txt.
	doubledExtension = regexp.MustCompile(`(?i)(\.(ya?ml|json|txt)){2,}$`)
	// copyMarks are what browsers, file managers and editors add to the name of a copy.
	copyMarks = regexp.MustCompile(`(?i)^(?:copy(?: \(\d+\))? of|копия(?: \(\d+\))?) +` +
		`|(?:\s*\(\d+\)|[\s_.–—-]+` + copyWord + `[\s_-]*\d*|\s*\(` + copyWord + `[\s\d]*\)|\.(?:ya?ml|json|bak|old|orig))+\s*$`)
	// remark may mark a copy, as in "acme 2" or "acme - new", or be part of a name.
	remark = regexp.MustCompile(`\s+\d+$|\s*\(.*\)$|\s+[–—-]\s.*$`)
)

// ID returns the provider id that a file's name stands for. It refuses a name that would create a provider
// twice by mistake: a copy's name such as "acme (1).yaml", or one that is nearly a taken id.
func ID(path string, taken []string) (string, error) {
	file := filepath.Base(path)
	id := strings.TrimSuffix(file, filepath.Ext(file))
	if doubledExtension.MatchString(file) && !slices.Contains(taken, id) {
		id = doubledExtension.ReplaceAllString(file, "")
	}
	if slices.Contains(taken, id) {
		return id, nil
	}
	if original := originalOf(id, taken); original != id {
		return "", fmt.Errorf("the file's name would make a new provider %[1]q, but seems to mean %[2]q; add --id %[2]q, or --id %[1]q for a new one", id, original)
	}
	return id, nil
}

func originalOf(id string, taken []string) string {
	original := strings.TrimSpace(copyMarks.ReplaceAllString(norm.NFC.String(id), ""))
	for _, name := range []string{original, remark.ReplaceAllString(original, "")} {
		for _, other := range taken {
			if strings.EqualFold(norm.NFC.String(other), name) {
				return other
			}
		}
	}
	if original == "" || original == norm.NFC.String(id) {
		return id
	}
	return original
}
