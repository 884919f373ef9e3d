package deploy

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"github.com/signpost-vpn/signpost/internal/httpcall"
)

// shell runs commands on a project, and repeats them while Google is not ready.
// In a dry run it only prints them, and takes the project to be empty.
type shell struct {
	project, dir string
	dryRun       bool
	patience     time.Duration

	// tokens are gcloud's, for Google's APIs and Firestore.
	tokens oauth2.TokenSource

	printing sync.Mutex
	out      io.Writer
}

// gcloud takes a command's words as one string, and its arguments apart.
func (s *shell) gcloud(words string, args ...string) command {
	return slices.Concat(command{"gcloud"}, strings.Fields(words), args, command{"--project=" + s.project, "--quiet"})
}

func (s *shell) firebase(args ...string) command {
	return slices.Concat(command{"firebase"}, args, command{"--project=" + s.project, "--non-interactive"})
}

func (s *shell) print(line string) {
	s.printing.Lock()
	defer s.printing.Unlock()
	_, _ = fmt.Fprintln(s.out, line)
}

func (s *shell) note(format string, args ...any) { s.print("# " + fmt.Sprintf(format, args...)) }

// run runs a command that changes something.
func (s *shell) run(ctx context.Context, c command) error { return s.runWithInput(ctx, c, "") }

func (s *shell) runWithInput(ctx context.Context, c command, input string) error {
	s.print(c.String())
	if s.dryRun {
		return nil
	}
	return s.patiently(ctx, func() error {
		_, err := c.execute(ctx, s.dir, input)
		return err
	})
}

// read runs a command that changes nothing.
func (s *shell) read(ctx context.Context, c command) (printed output, err error) {
	if s.dryRun {
		s.note("Looks with: %s", c)
		return output{}, nil
	}
	err = s.patiently(ctx, func() error {
		printed, err = c.execute(ctx, s.dir, "")
		return err
	})
	return printed, err
}

// look is read for a command that prints JSON.
func (s *shell) look(ctx context.Context, c command, into any) error {
	printed, err := s.read(ctx, c)
	if err != nil {
		return err
	}
	return s.decode(c, printed, into)
}

func (s *shell) decode(c command, printed output, into any) error {
	if s.dryRun {
		return nil
	}
	if err := json.Unmarshal([]byte(printed.result), into); err != nil {
		return fmt.Errorf("read what %s printed: %w", c[:3], err)
	}
	return nil
}

// find is look for something that may not exist. Any other failure is an
// error: taking it for absence could replace what apps depend on.
func (s *shell) find(ctx context.Context, c command, into any) (exists bool, err error) {
	err = s.look(ctx, c, into)
	if isAbsence(err) {
		return false, nil
	}
	return err == nil && !s.dryRun, err
}

// ensure runs create unless describe finds the thing.
func (s *shell) ensure(ctx context.Context, describe, create command) error {
	exists, err := s.find(ctx, describe, new(any))
	if err != nil {
		return err
	}
	if exists {
		return nil
	}
	return s.run(ctx, create)
}

// command is a program with its arguments.
type command []string

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// String is the command as a POSIX shell would take it.
func (c command) String() string {
	words := make([]string, len(c))
	for i, word := range c {
		words[i] = word
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

// output is what a command printed.
type output struct{ result, remarks string }

const (
	keptComplaint = 2000
	firebaseLog   = "firebase-debug.log"
)

// execute runs the command once. If it fails, the error holds the end of what it printed.
func (c command) execute(ctx context.Context, dir, input string) (output, error) {
	log := filepath.Join(dir, firebaseLog)
	if c[0] == "firebase" {
		_ = os.Remove(log) // An earlier failure's log must not explain this one.
	}
	var result, remarks bytes.Buffer
	cmd := exec.CommandContext(ctx, c[0], c[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = dir, strings.NewReader(input), &result, &remarks
	err := cmd.Run()
	if err == nil {
		return output{result.String(), remarks.String()}, nil
	}
	complaint := strings.TrimSpace(remarks.String() + result.String())
	if strings.Contains(complaint, firebaseLog) {
		complaint += lastHTTPError(log)
	}
	return output{}, fmt.Errorf("%s failed: %w\n%s", c[:3], err, complaint[max(0, len(complaint)-keptComplaint):])
}

var httpError = regexp.MustCompile(`HTTP Error: \d+.*`)

// lastHTTPError finds Google's answer, which firebase often keeps to its log.
func lastHTTPError(log string) string {
	text, _ := os.ReadFile(log)
	found := httpError.FindAllString(string(text), -1)
	if len(found) == 0 {
		return ""
	}
	return "\n" + found[len(found)-1]
}

// The rest of this file calls Google's APIs as gcloud's account, for what neither program has a plain command.

// apiURL is an API's address, unless the variable by which gcloud or firebase is sent elsewhere names another.
func apiURL(name, variable string) string {
	return strings.TrimSuffix(cmp.Or(os.Getenv(variable), "https://"+name+".googleapis.com"), "/")
}

// cloudAPI is the address of an API that gcloud knows.
func cloudAPI(name string) string {
	return apiURL(name, "CLOUDSDK_API_ENDPOINT_OVERRIDES_"+strings.ToUpper(name))
}

// tokenLife is less than what a token has left when gcloud prints it.
const tokenLife = 3 * time.Minute

// gcloudTokens has gcloud print a new token each time.
type gcloudTokens struct {
	ctx   context.Context
	shell *shell
}

func (g gcloudTokens) Token() (*oauth2.Token, error) {
	printed, err := g.shell.read(g.ctx, g.shell.gcloud("auth print-access-token"))
	return &oauth2.Token{AccessToken: strings.TrimSpace(printed.result), Expiry: time.Now().Add(tokenLife)}, err
}

// get leaves into as it is if the resource does not exist.
func (s *shell) get(ctx context.Context, address string, into any) error {
	if s.dryRun {
		s.note("Looks with: GET %s", address)
		return nil
	}
	return s.patiently(ctx, func() error {
		status, err := s.request(ctx, http.MethodGet, address, nil, into)
		if status == http.StatusNotFound {
			return nil
		}
		return err
	})
}

// getAll returns every page of a list, whose items are in the named field.
func getAll[T any](ctx context.Context, s *shell, address, field string) (all []T, err error) {
	query := ""
	for {
		page := map[string]json.RawMessage{field: []byte("[]"), "nextPageToken": []byte(`""`)} // Google leaves out what is empty.
		if err := s.get(ctx, address+query, &page); err != nil {
			return nil, err
		}
		var items []T
		var next string
		if err := errors.Join(json.Unmarshal(page[field], &items), json.Unmarshal(page["nextPageToken"], &next)); err != nil {
			return nil, fmt.Errorf("read %s: %w", address, err)
		}
		all = append(all, items...)
		if next == "" {
			return all, nil
		}
		query = "?pageToken=" + url.QueryEscape(next)
	}
}

// send makes a request that changes something, and says what.
func (s *shell) send(ctx context.Context, method, address, what string, body, into any) error {
	s.note("%s %s (%s)", method, address, what)
	if s.dryRun {
		return nil
	}
	return s.patiently(ctx, func() error {
		_, err := s.request(ctx, method, address, body, into)
		return err
	})
}

// request makes one request. Its error has firebase's wording, so that the same troubles are known in both.
func (s *shell) request(ctx context.Context, method, address string, body, into any) (status int, err error) {
	token, err := s.tokens.Token()
	if err != nil {
		return 0, err
	}
	// A person's token names no project whose quota to use.
	header := map[string]string{"Authorization": "Bearer " + token.AccessToken, "X-Goog-User-Project": s.project}
	answer, err := httpcall.Request{Method: method, URL: address, Header: header, Body: body, Timeout: time.Minute}.Do(ctx)
	if err != nil {
		return 0, err
	}
	if answer.Code != http.StatusOK {
		return answer.Code, fmt.Errorf("%s %s: HTTP Error: %d, %.*s", method, address, answer.Code, keptComplaint, answer.Body)
	}
	return answer.Code, json.Unmarshal(answer.Body, into)
}
