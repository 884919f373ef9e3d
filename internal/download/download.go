// Package download is how a provider gets the program for its nodes: the files that an operator publishes, and the command that installs them.
package download

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
)

const (
	// public is the folder of a checkout that firebase.json gives to Hosting.
	public = "public"
	// folder is where the files are in it, and under Signpost's address.
	folder = "download"
)

// Machines has each kind of machine as Go names it, and as `uname -m` does.
var Machines = map[string]string{"amd64": "x86_64", "arm64": "aarch64"}

const namePrefix, sumSuffix = "signpost-linux-", ".sha256"

func nameFor(goarch string) string { return namePrefix + Machines[goarch] }

// Path is where in a checkout Hosting finds the program for one of Go's kinds of machine.
func Path(goarch string) string { return filepath.Join(public, folder, nameFor(goarch)) }

// Command returns the shell command that fetches the program, checks its sum and installs it. quotedURL is a word for the shell.
func Command(quotedURL string) string {
	return fmt.Sprintf(`(cd "$(mktemp -d)" && file=%s$(uname -m) && curl -fsSL -O %s/%s/$file -O %[2]s/%[3]s/$file%s && sha256sum -c $file%[4]s && install $file /usr/local/bin/signpost)`,
		namePrefix, quotedURL, folder, sumSuffix)
}

// sumLine is what sha256sum prints for the program at a path, under a name.
func sumLine(path, name string) ([]byte, error) {
	program, err := os.ReadFile(path)
	return fmt.Appendf(nil, "%x  %s\n", sha256.Sum256(program), name), err
}

// WriteSum puts a program's sum beside it.
func WriteSum(path string) error {
	line, err := sumLine(path, filepath.Base(path))
	if err != nil {
		return err
	}
	return os.WriteFile(path+sumSuffix, line, 0o600)
}

// Itself serves the running program where no Hosting does, and leaves every other request to next.
func Itself(next http.Handler) http.Handler {
	name := nameFor(runtime.GOARCH)
	program, err := os.Executable()
	if err != nil || runtime.GOOS != "linux" {
		return next
	}
	sum := sync.OnceValues(func() ([]byte, error) { return sumLine(program, name) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/" + folder + "/" + name:
			http.ServeFile(w, r, program)
		case "/" + folder + "/" + name + sumSuffix:
			line, err := sum()
			if err != nil {
				http.Error(w, "The program cannot be read.", http.StatusInternalServerError)
				return
			}
			_, _ = w.Write(line)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// PublishItself gives the running program to the Hosting emulator of the checkout in dir.
func PublishItself(dir string) error {
	self, err := os.Executable()
	if err != nil || runtime.GOOS != "linux" {
		return err
	}
	program, err := os.ReadFile(self)
	if err != nil {
		return err
	}
	path := filepath.Join(dir, Path(runtime.GOARCH))
	if err := atomicfile.Write(path, program); err != nil {
		return err
	}
	return WriteSum(path)
}
