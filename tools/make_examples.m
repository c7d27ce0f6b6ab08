% FieldTrip's part of make_examples.py, which writes input.mat and runs this script.

function x = tidy(x)
  % Remove from a history whatever tells of the machine or its user.
  if iscell(x)
    x = cellfun(@tidy, x, 'UniformOutput', false);
  elseif isstruct(x)
    x = rmfield(x, intersect(fieldnames(x), {'callinfo', 'progress'}));
    for i = 1:numel(x)
      for name = fieldnames(x)'
        x(i).(name{1}) = tidy(x(i).(name{1}));
      end
    end
  elseif is_function_handle(x)
    x = func2str(x);
  elseif ischar(x) && rows(x) == 1 && strncmp(x, '/', 1)
    x = regexprep(x, '.*/', '');
  end
end

function store(fname, name, x)
  for field = intersect(fieldnames(x), {'trial', 'avg', 'var', 'powspctrm', 'leadfield'})'
    value = x.(field{1});
    if iscell(value)
      x.(field{1}) = cellfun(@single, value, 'UniformOutput', false);
    elseif isnumeric(value)
      x.(field{1}) = single(value);
    end
  end
  file.(name) = tidy(x);
  save('-v7', fname, '-struct', 'file');
end

function data = cut(recording, first, last)
  data = ft_preprocessing(struct('hpfilter', 'yes', 'hpfreq', 1, 'hpfiltord', 4, ...
                                 'lpfilter', 'yes', 'lpfreq', 30), recording.data);
  at = recording.events(:, 1);
  % By hand, since ft_redefinetrial fails on cfg.trl under Octave.
  data.trial = arrayfun(@(s) data.trial{1}(:, s + (first:last)), at', 'UniformOutput', false);
  data.time = repmat({(first:last) / data.fsample}, size(data.trial));
  data.sampleinfo = at + [first last];
  data.trialinfo = recording.events(:, 2);
end

function text = pad(text, varargin)
  % Octave lacks this function of MATLAB's, which FieldTrip calls for a message.
end

function data = baseline(data)
  data = ft_preprocessing(struct('demean', 'yes', 'baselinewindow', [-0.2 0]), data);
end

ft_default.trackcallinfo = 'yes';
ft_default.checksize = 2e4;
rand('state', 0); randn('state', 0);
in = load('input.mat');

%% MEG
cfg = [];
cfg.artfctdef.jump.artifact = in.meg.events(7, 1) + [0 20];
meg = baseline(ft_rejectartifact(cfg, cut(in.meg, -20, 40)));
store('meg_cleaned.mat', 'data', meg);
for name = {'run1', 'run2'}
  average = ft_timelockanalysis([], baseline(cut(in.(name{1}), -20, 40)));
  store(['meg_' name{1} '.mat'], 'timelock', average);
end

%% EEG
eeg = ft_preprocessing(struct('reref', 'yes', 'refchannel', 'all'), cut(in.eeg, -40, 80));
calm = cellfun(@(trial) max(trial(1, :)) < 40, eeg.trial)';
cfg = struct('trials', find(calm & eeg.trialinfo == 2));
store('eeg_average.mat', 'timelock', ft_timelockanalysis(cfg, baseline(eeg)));

%% Components
comp = ft_componentanalysis(struct('method', 'runica', 'numcomponent', 15, ...
                                   'randomseed', 1), eeg);
store('eeg_ica.mat', 'comp', ft_selectdata(struct('trials', 1:4), comp));
[~, blink] = max(abs(sum(comp.topo(1:2, :))) ./ vecnorm(comp.topo));
eeg = baseline(ft_rejectcomponent(struct('component', blink), comp, eeg));
store('eeg_cleaned.mat', 'data', eeg);

%% Time and frequency
cfg = struct('method', 'mtmconvol', 'taper', 'hanning', 'output', 'pow', 'pad', 2);
cfg.foi = 4:30;
cfg.t_ftimwin = repmat(0.3, size(cfg.foi));
cfg.toi = -0.24:0.04:0.64;
store('eeg_tfr.mat', 'freq', ft_freqanalysis(cfg, eeg));

%% Clusters
trials = @(code) ft_timelockanalysis( ...
  struct('keeptrials', 'yes', 'trials', find(eeg.trialinfo == code)), eeg);
cfg = struct('method', 'montecarlo', 'statistic', 'indepsamplesT', 'correctm', 'cluster', ...
             'latency', [0 0.6], 'numrandomization', 500, 'alpha', 0.025, 'ivar', 1, ...
             'randomseed', 1, 'spmversion', 'spm12');
cfg.neighbours = ft_prepare_neighbours( ...
  struct('method', 'distance', 'neighbourdist', 68, 'elec', in.eeg.data.elec));
cfg.design = repelem([1 2], 20);
stat = ft_timelockstatistics(cfg, trials(2), trials(1));
store('eeg_stat.mat', 'stat', stat);

%% Head model
headmodel = ft_prepare_headmodel(struct('method', 'singleshell'), in.skull);
store('headmodel.mat', 'headmodel', headmodel);
cfg = struct('headmodel', headmodel, 'sourcemodel', in.coarse);
store('leadfield.mat', 'leadfield', ft_prepare_leadfield(cfg, meg));

%% Beamformer
left = find(meg.trialinfo == 1);
covariance = @(window) ft_timelockanalysis( ...
  struct('trials', left, 'covariance', 'yes', 'covariancewindow', window), meg);
cfg = struct('method', 'lcmv', 'headmodel', headmodel);
cfg.sourcemodel = ft_prepare_leadfield( ...
  struct('headmodel', headmodel, 'sourcemodel', in.fine), meg);
cfg.lcmv = struct('keepfilter', 'yes', 'fixedori', 'yes', 'lambda', '5%');
common = ft_sourceanalysis(cfg, covariance('all'));
cfg.sourcemodel.filter = common.avg.filter;
cfg.lcmv = struct('keepmom', 'no');
before = ft_sourceanalysis(cfg, covariance([-0.2 0]));
after = ft_sourceanalysis(cfg, covariance([0.05 0.25]));
source = ft_math(struct('parameter', 'pow', 'operation', '(x1-x2)/x2'), after, before);
store('meg_source.mat', 'source', source);

%% Dipole
% The nonlinear search fails under Octave, so a second scan refines the first.
average = ft_timelockanalysis(struct('trials', find(meg.trialinfo == 1)), meg);
cfg = struct('headmodel', headmodel, 'latency', [0.08 0.12], 'gridsearch', 'yes', ...
             'nonlinear', 'no', 'sourcemodel', in.coarse);
rough = ft_dipolefitting(cfg, average);
[x, y, z] = ndgrid(-1:0.4:1);
cfg.sourcemodel = struct('pos', rough.dip.pos + [x(:) y(:) z(:)], ...
                         'inside', true(numel(x), 1), 'unit', 'cm', 'coordsys', 'ctf');
store('meg_dipole.mat', 'dipole', ft_dipolefitting(cfg, average));

%% Regions
store('atlas.mat', 'atlas', in.atlas);
atlas = in.atlas;
atlas.transform = in.mni_to_ctf * atlas.transform;
atlas.coordsys = 'ctf';
atlas = ft_sourceinterpolate(struct('parameter', 'tissue', 'interpmethod', 'nearest', ...
                                    'feedback', 'no'), ...
                             ft_convert_units(atlas, 'cm'), in.fine);
atlas.tissue(isnan(atlas.tissue)) = 0;
atlas.tissuelabel = in.atlas.tissuelabel;
cfg = struct('parameter', 'pow', 'parcellation', 'tissue', 'method', 'mean', 'feedback', 'no');
store('parcels.mat', 'parcels', ft_sourceparcellate(cfg, source, atlas));
