% A dipole of (20, 10, 0) nA m at (3, 0, 8) cm in CTF's axes, analysed by FieldTrip.
% Its course is a cosine of 10 Hz, with a second dipole mirrored in y for the pairs.
randn('seed', 1);
function keep(name, f)
  try, data = f(); save('-v7', [name '.mat'], 'data');
  catch e, fprintf(2, 'FAILED %s: %s\n', name, e.message); end
end
function cfg = with(cfg, varargin)
  for k = 1:2:numel(varargin), cfg.(varargin{k}) = varargin{k + 1}; end
end
function raw = trials(label, field, noise)
  raw.label = label; t = (0:19) / 100;
  for k = 1:4
    raw.time{k} = t;
    raw.trial{k} = field * cos(2 * pi * 10 * t) + noise * std(field) * randn(numel(field), 20);
  end
end
n = 24; z = linspace(0.1, 0.98, n)'; a = (1:n)' * 2.4;
u = [sqrt(1 - z.^2) .* [cos(a) sin(a)], z]; o = [0 0 0.04]; q = [20; 10; 0] * 1e-9;
for kind = {'meg', 'eeg', 'planar'}
  kind = kind{1}; s = struct('unit', 'm', 'coordsys', 'ctf');
  s.label = arrayfun(@(k) sprintf('S%d', k), (1:n)', 'UniformOutput', false);
  z = linspace(-0.99, 0.99, 100)'; a = (1:100)' * 2.4;
  p = [sqrt(1 - z.^2) .* [cos(a) sin(a)], z]; tri = convhulln(p);
  for k = 1:rows(tri), if det(p(tri(k, :), :)) < 0, tri(k, :) = fliplr(tri(k, :)); end, end
  head = struct('bnd', struct('pos', o + 0.09 * p, 'tri', tri), 'unit', 'm', 'type', 'singleshell');
  scale = 1; name = 'grad'; units = {'cm', 'mm', 'm'};
  if strcmp(kind, 'eeg')
    s.elecpos = o + 0.09 * u; s.chanpos = s.elecpos; scale = 1e6; name = 'elec';
    head = struct('o', o, 'r', 0.09, 'cond', 0.33, 'unit', 'm', 'type', 'singlesphere');
  elseif strcmp(kind, 'meg')
    s = with(s, 'coilpos', o + 0.11 * u, 'coilori', u, 'tra', eye(n), 'chanpos', o + 0.11 * u, 'chanori', u);
    s.chantype = repmat({'megmag'}, n, 1); s.chanunit = repmat({'T'}, n, 1);
  else
    d = cross(u, randn(n, 3)); d = 0.008 * d ./ sqrt(sum(d.^2, 2)); p = o + 0.11 * u;
    s = with(s, 'coilpos', [p + d; p - d], 'coilori', [u; u], 'tra', [eye(n), -eye(n)] / 0.016, 'chanpos', p, 'chanori', u);
    s.chantype = repmat({'megplanar'}, n, 1); s.chanunit = repmat({'T/m'}, n, 1); units = {'cm', 'mm'};
  end
  [h, ready] = ft_prepare_vol_sens(head, s); lf = @(p) scale * ft_compute_leadfield(p, ready, h);
  raw = trials(s.label, lf([0.03 0 0.08]) * q, 0.01);
  avg = ft_timelockanalysis(struct('covariance', 'yes'), raw);
  spectral = struct('method', 'mtmfft', 'output', 'fourier', 'taper', 'hanning', 'foi', 10, 'feedback', 'no');
  freq = ft_freqanalysis(spectral, raw);
  for unit = units
    unit = unit{1}; f = ft_scalingfactor('m', unit); tag = [kind '_' unit '_'];
    grid = struct('pos', f * [0.03 0 0.08; -0.03 0.02 0.07; 0 -0.03 0.08], 'inside', true(3, 1), 'unit', unit);
    c = struct(name, ft_convert_units(s, unit), 'headmodel', ft_convert_units(head, unit), 'sourcemodel', grid, 'feedback', 'no');
    fit = with(c, 'nonlinear', 'no', 'latency', [0 0.02]); lam = struct('lambda', '5%');
    lcmv = with(c, 'method', 'lcmv', 'lcmv', lam);
    keep([tag 'dipole'], @() ft_dipolefitting(fit, avg));
    keep([tag 'lcmv'], @() ft_sourceanalysis(lcmv, avg));
    if ~strcmp(unit, 'cm'), continue; end
    keep([tag 'dics'], @() ft_sourceanalysis(with(c, 'method', 'dics', 'frequency', 10, 'dics', lam), freq));
    if strcmp(kind, 'planar'), continue; end
    keep([tag 'pcc'], @() ft_sourceanalysis(with(c, 'method', 'pcc', 'frequency', 10, 'pcc', lam), freq));
    keep([tag 'mne'], @() ft_sourceanalysis(with(c, 'method', 'mne', 'mne', struct('lambda', 0.01, 'prewhiten', 'yes', 'scalesourcecov', 'yes')), with(avg, 'cov', eye(n) * var(avg.avg(:)) / 1e4)));
    other = with(c, name, s, 'headmodel', ft_convert_units(head, 'mm'));
    keep([tag 'mixed_lcmv'], @() ft_sourceanalysis(with(other, 'method', 'lcmv', 'lcmv', lam), avg));
    keep([tag 'mixed_dipole'], @() ft_dipolefitting(with(other, 'nonlinear', 'no', 'latency', [0 0.02]), avg));
    if strcmp(kind, 'eeg')
      keep([tag 'components'], @() ft_dipolefitting(with(rmfield(fit, 'latency'), 'component', [1 3], 'model', 'moving'), ft_componentanalysis(struct('method', 'pca'), raw)));
      continue;
    end
    spectra = ft_freqanalysis(with(spectral, 'foi', [10 20]), raw);
    keep([tag 'frequency'], @() ft_dipolefitting(with(rmfield(fit, 'latency'), 'frequency', 10), spectra));
    two = ft_timelockanalysis([], trials(s.label, lf([0.03 0.03 0.08]) * q + lf([0.03 -0.03 0.08]) * q / 2, 0.01));
    pair = with(fit, 'numdipoles', 2, 'symmetry', 'y', 'sourcemodel', with(grid, 'pos', [3 3 8; 0 2 7; -3 3 7]));
    keep([tag 'pair'], @() ft_dipolefitting(pair, two));
    keep([tag 'pair_moving'], @() ft_dipolefitting(with(pair, 'model', 'moving'), two));
    keep([tag 'leadfield'], @() ft_prepare_leadfield(c, avg));
    keep([tag 'leadfield_reduced'], @() ft_prepare_leadfield(with(c, 'backproject', 'no'), avg));
    keep([tag 'normalised'], @() ft_sourceanalysis(with(lcmv, 'sourcemodel', ft_prepare_leadfield(with(c, 'normalize', 'yes'), avg)), avg));
    keep([tag 'unitnoisegain'], @() ft_sourceanalysis(with(lcmv, 'lcmv', with(lam, 'weightnorm', 'unitnoisegain')), avg));
    keep([tag 'siunits_dipole'], @() ft_dipolefitting(with(fit, 'siunits', 'yes'), avg));
    filt = ft_sourceanalysis(with(lcmv, 'lcmv', with(lam, 'keepfilter', 'yes')), avg);
    each = ft_timelockanalysis(struct('covariance', 'yes', 'keeptrials', 'yes'), raw);
    keep([tag 'trials'], @() ft_sourceanalysis(with(lcmv, 'rawtrial', 'yes', 'sourcemodel', with(grid, 'filter', filt.avg.filter, 'label', s.label)), each));
    keep([tag 'pcc_trials'], @() ft_sourcedescriptives(struct('keeptrials', 'yes'), load([tag 'pcc.mat']).data));
  end
end
